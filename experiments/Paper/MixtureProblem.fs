namespace Iklpd.Experiments

open System
open Iklpd
open Iklpd.Flows

/// Rows from a known mixing distribution, with more of them that no method sees.
[<Sealed>]
type MixtureProblem(x: float[][], likelihood: Likelihood, fresh: Likelihood, truth: Lazy<Measure>) =
    let loss (rows: Likelihood) (rho: Measure) =
        -(Likelihood.logLikelihood rows rho) / rows.TotalWeight

    let optimum =
        lazy
            (let clock = Diagnostics.Stopwatch.StartNew()
             let fit = Npmle.fit likelihood

             if not fit.Converged then
                 failwith $"The reference optimum did not converge: {fit}"

             fit, clock.Elapsed.TotalSeconds)

    let ofTruth = lazy (loss fresh truth.Value)

    member _.X: float[][] = x
    member _.Likelihood: Likelihood = likelihood
    member _.Loss: Functional = Functional.npmle likelihood

    /// The loss over that of the NPMLE, and at some steps the loss on fresh rows over that of the truth.
    member _.Scores(step: int, rho: Measure) : Scores =
        {
            Value = loss likelihood rho + (fst optimum.Value).LogLikelihood / likelihood.TotalWeight
            Fresh =
                if step <= 3 || step % 5 = 0 then
                    Some(loss fresh rho - ofTruth.Value)
                else
                    None
        }

    /// The solver on atoms, at its end.
    member this.OnAtoms() : Observation list =
        let fit, seconds = optimum.Value
        [ Trial.plain 1 seconds (this.Scores(1, fit.Prior)) ]

    /// ρ_0: N(0, sd²) in each mean, and in the logarithm of each variance over its floor.
    member _.Start(architecture: Architecture, sd: float, seed: int) : Flow =
        let d, p = x.Length, likelihood.Domain.Dimension

        let parameters =
            [
                Parameter.vector "mean" d Constraint.Real
                if p > d then
                    Parameter.vector "variance" d (Constraint.Interval(likelihood.Domain.Lower[d], infinity))
            ]

        Flow.normalFor parameters architecture seed (Array.zeroCreate p) (Array.create p sd)

module MixtureProblem =
    [<Literal>]
    let private LeastVariance = 0.01

    /// For each row of the data: fresh rows, and draws that stand for the truth.
    let private freshPerRow = 4
    let private truthPerRow = 20

    /// `draw` gives a row with its θ.
    let private create (rows: int) (seed: int) (draw: Random -> float[] * float[]) (family: float[][] -> Likelihood) =
        let random = Random seed

        let columns (count: int) =
            Array.init count (fun _ -> fst (draw random)) |> Array.transpose

        let x = columns rows
        let fresh = columns (freshPerRow * rows)

        let truth =
            lazy (Measure.uniform (Array.init (truthPerRow * rows) (fun _ -> snd (draw random))))

        MixtureProblem(x, family x, family fresh, truth)

    let moons (rows: int) (stretch: float) (seed: int) : MixtureProblem =
        let draw (random: Random) =
            let theta = Targets.drawTwoMoons random |> Array.map ((*) stretch)
            theta |> Array.map (fun t -> t + Targets.gaussian random), theta

        create rows seed draw (fun x -> Likelihood.multivariateNormal [ for column in x -> column, Same 1.0 ])

    /// A row and its θ: two moons in the first two means, N(0, 1) in a third, and χ²(1) variances, which θ has raised
    /// to the floor.
    let drawScaledMoons (dimension: int) (random: Random) : float[] * float[] =
        let means =
            Array.append (Targets.drawTwoMoons random) (Array.init (dimension - 2) (fun _ -> Targets.gaussian random))

        let row, variances =
            means
            |> Array.map (fun mean ->
                let sd = abs (Targets.gaussian random)
                mean + sd * Targets.gaussian random, max LeastVariance (sd * sd))
            |> Array.unzip

        row, Array.append means variances

    let locationScale (x: float[][]) : Likelihood =
        Likelihood.locationScale [ for column in x -> column, LeastVariance ]

    let scaledMoons (rows: int) (dimension: int) (seed: int) : MixtureProblem =
        create rows seed (drawScaledMoons dimension) locationScale
