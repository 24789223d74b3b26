namespace Iklpd.Experiments

open System
open Iklpd.Flows

/// A target with its true answers.
type KnownTarget =
    {
        Target: Target
        /// The mean and sd of each coordinate.
        Moments: (float * float) list
        LogEvidence: float
        /// The centre and mass of each mode. A draw belongs to the nearest centre.
        Modes: (float[] * float) list
    }

/// The largest errors of a sample: of a mean in sds, of an sd as a share, of a mode's mass, and of the log evidence.
type Errors =
    {
        OfMean: float
        OfSd: float
        OfMass: float
        OfEvidence: float
    }

module KnownTarget =
    let reals (dimension: int) : Parameter list =
        [ Parameter.vector "theta" dimension Constraint.Real ]

    let logNormal (mean: float) (sd: float) (x: float) : float =
        -0.5 * pown ((x - mean) / sd) 2 - log sd - 0.5 * log (2.0 * Math.PI)

    let private squaredDistance (a: float[]) (b: float[]) : float =
        Array.fold2 (fun sum x y -> sum + (x - y) * (x - y)) 0.0 a b

    /// A normalised density with one mode.
    let ofDensity (moments: (float * float) list) (logDensity: float[] -> float) : KnownTarget =
        {
            Target = Target.ofFunction (reals moments.Length) logDensity
            Moments = moments
            LogEvidence = 0.0
            Modes = []
        }

    /// Round Gaussians, each with its mass, centre and sd.
    let ofGaussians (parts: (float * float[] * float) list) : KnownTarget =
        let all, (_, first, _) = Array.ofList parts, parts.Head

        let heights =
            all
            |> Array.map (fun (mass, _, sd) -> log mass + float first.Length * logNormal 0.0 sd 0.0)

        let moments (k: int) =
            let mean = parts |> List.sumBy (fun (mass, centre, _) -> mass * centre[k])

            mean,
            sqrt (
                parts
                |> List.sumBy (fun (mass, centre, sd) -> mass * (sd * sd + pown (centre[k] - mean) 2))
            )

        let logDensity (t: float[]) =
            let logs =
                (heights, all)
                ||> Array.map2 (fun height (_, centre, sd) -> height - 0.5 * squaredDistance t centre / (sd * sd))

            let top = Array.max logs
            top + log (logs |> Array.sumBy (fun x -> exp (x - top)))

        { ofDensity (List.init first.Length moments) logDensity with
            Modes = [ for mass, centre, _ in parts -> centre, mass ]
        }

    /// A density on an interval, by the midpoint rule.
    let onInterval (name: string) (lower: float, upper: float) (logDensity: float -> float) : KnownTarget =
        let count = 200000
        let width = (upper - lower) / float count
        let nodes = Array.init count (fun i -> lower + (float i + 0.5) * width)
        let logs = Array.map logDensity nodes
        let top = Array.max logs

        let integral (f: float -> float) =
            width
            * Array.fold2 (fun sum x height -> sum + f x * exp (height - top)) 0.0 nodes logs

        let mass = integral (fun _ -> 1.0)
        let mean = integral id / mass

        {
            Target =
                Target.ofFunction
                    [ Parameter.scalar name (Constraint.Interval(lower, upper)) ]
                    (Array.head >> logDensity)
            Moments = [ mean, sqrt (integral (fun x -> pown (x - mean) 2) / mass) ]
            LogEvidence = top + log mass
            Modes = []
        }

    /// The worse of the summary and the equally weighted draws counts.
    let errors (known: KnownTarget) (sample: PosteriorSample) : Errors =
        let found (k: int) =
            let mean = sample.Draws |> Seq.averageBy (fun draw -> draw[k])

            [
                sample.Summary[k].Mean, sample.Summary[k].Sd
                mean, sqrt (sample.Draws |> Seq.averageBy (fun draw -> pown (draw[k] - mean) 2))
            ]

        let ofMeans, ofSds =
            List.unzip
                [
                    for k, (mean, sd) in List.indexed known.Moments do
                        for foundMean, foundSd in found k -> abs (foundMean - mean) / sd, abs (foundSd / sd - 1.0)
                ]

        let nearest =
            [|
                if not known.Modes.IsEmpty then
                    for draw in sample.Draws -> known.Modes |> List.minBy (fst >> squaredDistance (Array.ofSeq draw))
            |]

        let ofMass (mode: float[] * float) =
            abs (
                snd mode
                - (nearest |> Array.averageBy (fun other -> if other = mode then 1.0 else 0.0))
            )

        {
            OfMean = List.max ofMeans
            OfSd = List.max ofSds
            OfMass = List.max (0.0 :: List.map ofMass known.Modes)
            OfEvidence = abs (sample.Importance.LogEvidence - known.LogEvidence)
        }
