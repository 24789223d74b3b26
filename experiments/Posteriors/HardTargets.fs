/// Targets with far modes, curved tails, mass at a bound, many coordinates or many rows.
module Iklpd.Experiments.HardTargets

open System
open Iklpd.Experiments.KnownTarget
open Iklpd.Flows
open MathNet.Numerics
open MathNet.Numerics.LinearAlgebra
open TorchSharp

/// x ~ N(mean, sd²) and y ~ N(bend·x², noise²), with further standard normal coordinates.
let private parabola (mean: float, sd: float) (bend: float) (noise: float) (further: int) : KnownTarget =
    let ofY =
        bend * (mean * mean + sd * sd), sqrt (noise * noise + pown (bend * sd) 2 * (2.0 * sd * sd + 4.0 * mean * mean))

    ofDensity ((mean, sd) :: ofY :: List.replicate further (0.0, 1.0)) (fun t ->
        logNormal mean sd t[0]
        + logNormal (bend * t[0] * t[0]) noise t[1]
        + Array.sumBy (logNormal 0.0 1.0) t[2..])

/// The frequency of a sine wave, from 40 noisy values.
let private frequency (truth: float) (upper: float) : KnownTarget =
    let random = Random 1
    let times = Array.init 40 (fun _ -> 10.0 * random.NextDouble())

    let values =
        times |> Array.map (fun t -> sin (truth * t) + 0.5 * Targets.gaussian random)

    onInterval "omega" (0.0, upper) (fun omega ->
        Array.fold2 (fun sum t y -> sum + logNormal (sin (omega * t)) 0.5 y) 0.0 times values)

let private betaEdge () : KnownTarget =
    let a, b = 20.5, 0.5

    {
        Target =
            Target.ofFunction [ Parameter.scalar "p" (Constraint.Interval(0.0, 1.0)) ] (fun p ->
                (a - 1.0) * log p[0] + (b - 1.0) * log (1.0 - p[0]))
        Moments = [ a / (a + b), sqrt (a * b / (a + b + 1.0)) / (a + b) ]
        LogEvidence = SpecialFunctions.BetaLn(a, b)
        Modes = []
    }

/// An autoregression of 500 coordinates, scaled to sds from 0.1 to 10.
let private wide () : KnownTarget =
    let d, rho = 500, 0.9
    let sds = Array.init d (fun k -> 0.1 * 100.0 ** (float k / float (d - 1)))
    let rest = 1.0 - rho * rho

    let height =
        Array.sumBy (fun sd -> logNormal 0.0 sd 0.0) sds
        - 0.5 * float (d - 1) * log rest

    let logDensity (t: float[]) =
        let z = Array.map2 (/) t sds

        let pulls =
            Array.init d (fun k -> if k = 0 then z[0] else (z[k] - rho * z[k - 1]) / rest)

        height - 0.5 * (z[0] * z[0] + rest * Array.sumBy (fun x -> x * x) pulls[1..]),
        Array.init d (fun k -> ((if k + 1 < d then rho * pulls[k + 1] else 0.0) - pulls[k]) / sds[k])

    {
        Target = Target.ofGradient (reals d) logDensity
        Moments = [ for sd in sds -> 0.0, sd ]
        LogEvidence = 0.0
        Modes = []
    }

/// Logistic regression on 100,000 rows. Laplace's approximation stands for the truth: its error is about 0.01 sd.
let private tall () : KnownTarget =
    let n, d, priorSd, random = 100000, 8, 2.0, Random 1
    let x = CreateMatrix.Dense(n, d, (fun _ _ -> Targets.gaussian random))

    let chances (beta: Vector<float>) =
        1.0 / (1.0 + (-(x * beta)).PointwiseExp())

    let y =
        (chances (CreateVector.Dense(d, (fun k -> 0.25 * float (k - 3)))))
            .Map(fun p -> if random.NextDouble() < p then 1.0 else 0.0)

    let precision (beta: Vector<float>) =
        let p = chances beta

        x.TransposeThisAndMultiply(x.MapIndexed(fun i _ value -> value * p[i] * (1.0 - p[i])))
        + CreateMatrix.DenseIdentity<float> d / (priorSd * priorSd)

    let newton (beta: Vector<float>) (_: int) =
        beta
        + (precision beta).Solve(x.TransposeThisAndMultiply(y - chances beta) - beta / (priorSd * priorSd))

    let mode = List.fold newton (CreateVector.Dense<float> d) [ 1..8 ]
    let covariance = (precision mode).Inverse()

    let peak =
        Seq.sum (Seq.map2 (fun p seen -> log (if seen = 1.0 then p else 1.0 - p)) (chances mode) y)
        + Seq.sumBy (logNormal 0.0 priorSd) mode

    Backend.load ()
    let design = torch.tensor(x.ToColumnMajorArray()).reshape(int64 d, int64 n)
    let outcomes = torch.tensor (y.ToArray())

    {
        Target =
            Target.ofTensors (reals d) (fun p ->
                let eta = p["theta"].mm design

                (eta * outcomes - torch.nn.functional.softplus eta).sum 1L
                - (p["theta"] / priorSd).square().sum 1L * 0.5
                + float d * logNormal 0.0 priorSd 0.0)
        Moments = [ for k in 0 .. d - 1 -> mode[k], sqrt covariance[k, k] ]
        LogEvidence = peak + 0.5 * log ((2.0 * Math.PI * covariance).Determinant())
        Modes = []
    }

/// Neal's funnel: v ~ N(0, sd²), and the other coordinates have variance e^v.
let private funnel (sd: float) (further: int) : KnownTarget =
    ofDensity ((0.0, sd) :: List.replicate further (0.0, exp (sd * sd / 4.0))) (fun t ->
        logNormal 0.0 sd t[0] + Array.sumBy (logNormal 0.0 (exp (0.5 * t[0]))) t[1..])

/// The radius is N(5, 0.1²).
let private ring () : KnownTarget =
    ofDensity (List.replicate 2 (0.0, sqrt (0.5 * 25.01))) (fun t ->
        let radius = Double.Hypot(t[0], t[1])
        logNormal 5.0 0.1 radius - log (2.0 * Math.PI * max radius 1.0))

let private student (freedom: float) (dimension: int) : KnownTarget =
    ofDensity
        (List.replicate dimension (0.0, sqrt (freedom / (freedom - 2.0))))
        (Array.sumBy (fun x -> Distributions.StudentT.PDFLn(0.0, 1.0, freedom, x)))

let private all: (string * (unit -> KnownTarget)) list =
    let at (dimension: int) (value: float) = Array.create dimension value
    let steps = [ -4.0; -2.0; 0.0; 2.0; 4.0 ]

    [
        "two-modes", fun () -> ofGaussians [ 0.8, at 8 -3.0, 1.0; 0.2, at 8 3.0, 1.0 ]
        "narrow-mode", fun () -> ofGaussians [ 0.8, at 8 -2.0, 0.5; 0.2, at 8 2.0, 1.0 ]
        "grid", fun () -> ofGaussians [ for x, y in List.allPairs steps steps -> 0.04, [| x; y |], 0.05 ]
        "banana", fun () -> parabola (0.0, 10.0) 0.03 1.0 0
        "frequency", fun () -> frequency 7.3 10.0
        "beta-edge", betaEdge
        "rosenbrock", fun () -> parabola (1.0, sqrt 10.0) 1.0 (sqrt 0.1) 0
        "wide", wide
        "tall", tall
        "three-modes", fun () -> ofGaussians [ 0.5, at 20 40.0, 2.0; 0.45, at 20 -15.0, 1.5; 0.05, at 20 5.0, 3.0 ]
        "spike",
        fun () ->
            { ofGaussians [ 0.5, at 10 0.0, 0.05; 0.5, at 10 0.0, 1.0 ] with
                Modes = []
            }
        "twisted", fun () -> parabola (0.0, 10.0) 0.1 1.0 6
        "high-frequency", fun () -> frequency 83.0 200.0
        "funnel", fun () -> funnel 1.5 9
        "ring", ring
        "student", fun () -> student 5.0 10
    ]

let names: string list = List.map fst all

let create (name: string) : KnownTarget =
    (all |> List.find (fst >> (=) name) |> snd) ()
