/// Six models of posteriordb (Magnusson, Bürkner and Vehtari, 2023), written as a user would write them.
module Iklpd.Experiments.ReferenceModels

open System
open System.IO
open System.Numerics
open System.Text.Json
open Iklpd.Flows
open TorchSharp

/// A target, and the quantities to report from each of its draws.
type Model =
    {
        Target: Target
        Names: string list
        Report: float[] -> float[]
    }

let private numbered (name: string) (count: int) : string list = [ for i in 1..count -> $"{name}[{i}]" ]

/// y ~ N(Xβ, σ) with flat priors on β. The sum of squares comes from the Gram matrix of (X, −y).
let private regression (columns: float[] list) (y: float[]) (logPrior: torch.Tensor -> torch.Tensor) : Model =
    let all = columns @ [ Array.map (~-) y ]

    let gram =
        [|
            for a in all do
                for b in all -> Array.map2 (*) a b |> Array.sum
        |]

    {
        Target =
            Target.ofTensors
                [
                    Parameter.vector "beta" columns.Length Constraint.Real
                    Parameter.scalar "sigma" Constraint.Positive
                ]
                (fun p ->
                    let sigma = p["sigma"]
                    let extended = torch.nn.functional.pad (p["beta"], [| 0L; 1L |], value = 1.0)

                    let squares =
                        (extended.mm (torch.tensor(gram).reshape(int64 all.Length, -1L).``to`` sigma.device)
                         * extended)
                            .sum
                            1L

                    logPrior sigma - sigma.log () * float y.Length - squares / sigma.square () * 0.5)
        Names = numbered "beta" columns.Length @ [ "sigma" ]
        Report = id
    }

let private halfCauchy (scale: float) (x: torch.Tensor) : torch.Tensor = -(x / scale).square().log1p()

let private schools (isCentred: bool) (data: string -> float[]) : Model =
    let y, se = data "y", data "sigma"
    let n = y.Length

    let parameters =
        [
            Parameter.vector (if isCentred then "theta" else "eta") n Constraint.Real
            Parameter.scalar "mu" Constraint.Real
            Parameter.scalar "tau" Constraint.Positive
        ]

    let logDensity (p: Collections.Generic.IReadOnlyDictionary<string, torch.Tensor>) =
        let mu, tau = p["mu"].unsqueeze 1L, p["tau"].unsqueeze 1L

        let theta, eta =
            if isCentred then
                p["theta"], (p["theta"] - mu) / tau
            else
                mu + tau * p["eta"], p["eta"]

        let misses =
            (theta - torch.tensor(y).``to`` mu.device) / torch.tensor(se).``to`` mu.device

        let common =
            halfCauchy 5.0 p["tau"]
            - p["mu"].square() / 50.0
            - (eta.square () + misses.square ()).sum 1L * 0.5

        if isCentred then
            common - p["tau"].log() * float n
        else
            common

    {
        Target = Target.ofTensors parameters logDensity
        Names = numbered "theta" n @ [ "mu"; "tau" ]
        Report =
            fun draw ->
                draw
                |> Array.mapi (fun j x ->
                    if j < n && not isCentred then
                        draw[n] + draw[n + 1] * x
                    else
                        x)
    }

/// The flat prior on the triangle α₁ + β₁ < 1 is the flat one on a simplex of three.
let private garch (data: string -> float[]) : Model =
    let y, first = data "y", pown (data "sigma1").[0] 2

    let logDensity (p: float[]) =
        // The variance, and its derivatives in μ, α₀, α₁ and β₁.
        let mutable variance = first
        let slopes, gradient = Array.zeroCreate<float> 4, Array.zeroCreate<float> 5
        let mutable total = 0.0

        for value in y do
            let miss = value - p[0]
            let ratio = miss * miss / variance
            total <- total - 0.5 * (log variance + ratio)
            gradient[0] <- gradient[0] + miss / variance
            let pull = 0.5 * (ratio - 1.0) / variance

            for k in 0..3 do
                gradient[k] <- gradient[k] + pull * slopes[k]

            slopes[0] <- p[3] * slopes[0] - 2.0 * p[2] * miss
            slopes[1] <- p[3] * slopes[1] + 1.0
            slopes[2] <- p[3] * slopes[2] + miss * miss
            slopes[3] <- p[3] * slopes[3] + variance
            variance <- p[1] + p[2] * miss * miss + p[3] * variance

        total, gradient

    let parameters =
        [
            Parameter.scalar "mu" Constraint.Real
            Parameter.scalar "alpha0" Constraint.Positive
            Parameter.vector "shares" 3 Constraint.Simplex
        ]

    {
        Target =
            Target.ofGradient parameters logDensity
            |> Target.withThreads Environment.ProcessorCount
        Names = [ "mu"; "alpha0"; "alpha1"; "beta1" ]
        Report = Array.take 4
    }

let private gaussianMixture (data: string -> float[]) : Model =
    let y, lanes = data "y", Vector<float>.Count
    // Whole registers, with weight 0 on the padding.
    let padded (values: float[]) =
        values
        |> Array.chunkBySize lanes
        |> Array.map (fun part -> Vector<float>(Array.append part (Array.zeroCreate lanes)))

    let rows, present = padded y, padded (Array.create y.Length 1.0)

    let logDensity (p: float[]) =
        let theta, one = p[4], Vector<float>.One
        let level0, level1 = Vector(log (theta / p[2])), Vector(log ((1.0 - theta) / p[3]))
        // The log-likelihood; then, for each component, Σ r, Σ rz and Σ rz² over the responsibilities r.
        let sums = Array.zeroCreate<Vector<float>> 7

        for i in 0 .. rows.Length - 1 do
            let z0, z1 =
                (rows[i] - Vector p[0]) * (1.0 / p[2]), (rows[i] - Vector p[1]) * (1.0 / p[3])

            let a, b = level0 - z0 * z0 * 0.5, level1 - z1 * z1 * 0.5
            let sum = one + Vector.Exp(-Vector.Min(Vector.Abs(a - b), Vector 600.0))

            let r0 =
                Vector.ConditionalSelect(Vector.GreaterThan(a, b), one / sum, one - one / sum)
                * present[i]

            let r1 = present[i] - r0
            sums[0] <- sums[0] + present[i] * (Vector.Max(a, b) + Vector.Log sum)
            sums[1] <- sums[1] + r0
            sums[2] <- sums[2] + r0 * z0
            sums[3] <- sums[3] + r0 * z0 * z0
            sums[4] <- sums[4] + r1
            sums[5] <- sums[5] + r1 * z1
            sums[6] <- sums[6] + r1 * z1 * z1

        let s = sums |> Array.map Vector.Sum

        s[0] - (Array.sumBy (fun x -> x * x) p[..3]) / 8.0
        + 4.0 * log (theta * (1.0 - theta)),
        [|
            s[2] / p[2] - p[0] / 4.0
            s[5] / p[3] - p[1] / 4.0
            (s[3] - s[1]) / p[2] - p[2] / 4.0
            (s[6] - s[4]) / p[3] - p[3] / 4.0
            (s[1] + 4.0) / theta - (s[4] + 4.0) / (1.0 - theta)
        |]

    let parameters =
        [
            Parameter.vector "mu" 2 Constraint.Ordered
            Parameter.vector "sigma" 2 Constraint.Positive
            Parameter.scalar "theta" (Constraint.Interval(0.0, 1.0))
        ]

    {
        Target =
            Target.ofGradient parameters logDensity
            |> Target.withThreads Environment.ProcessorCount
        Names = numbered "mu" 2 @ numbered "sigma" 2 @ [ "theta" ]
        Report = id
    }

let private models: (string * ((string -> float[]) -> Model)) list =
    let ones = Array.map (fun (_: float) -> 1.0)

    [
        "earnings",
        fun data ->
            let height, male = data "height", data "male"

            regression
                [ ones male; height; male; Array.map2 (*) height male ]
                (Array.map log (data "earn"))
                torch.zeros_like
        "eight_schools_centered", schools true
        "eight_schools_noncentered", schools false
        "garch11", garch
        "kidiq", fun data -> regression [ ones (data "mom_iq"); data "mom_iq" ] (data "kid_score") (halfCauchy 2.5)
        "low_dim_gauss_mix", gaussianMixture
    ]

let names: string list = List.map fst models

/// A model on the data.json in a folder.
let load (name: string) (folder: string) : Model =
    let path = Path.Join(folder, "data.json")
    use document = JsonDocument.Parse(File.ReadAllText path)

    let data (field: string) : float[] =
        match document.RootElement.TryGetProperty field with
        | true, value when value.ValueKind = JsonValueKind.Array ->
            [| for item in value.EnumerateArray() -> item.GetDouble() |]
        | true, value -> [| value.GetDouble() |]
        | _ -> raise (InvalidDataException $"{path} has no field '{field}'.")

    (models |> List.find (fst >> (=) name) |> snd) data

/// The largest error of a mean, in reference sds, and of an sd, as a share; from the reference.csv in a folder.
let errors (folder: string) (names: string list) (draws: float[][]) : float * float =
    let reference = Table.read (Path.Join(folder, "reference.csv"))

    Array.zip3 (reference "parameter") (reference "mean") (reference "sd")
    |> Array.map (fun (name, mean, sd) ->
        let values = draws |> Array.map (Array.item (List.findIndex ((=) name) names))
        let found = Array.average values

        abs (found - float mean) / float sd,
        abs (sqrt (values |> Array.averageBy (fun x -> pown (x - found) 2)) / float sd - 1.0))
    |> Array.reduce (fun (a, b) (c, d) -> max a c, max b d)
