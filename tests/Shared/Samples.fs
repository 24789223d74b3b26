/// Seeded data for each family, each with a plain log-density that shares no code with the library.
module Iklpd.Tests.Samples

open System
open Iklpd
open MathNet.Numerics
open MathNet.Numerics.Distributions

type Sample =
    {
        Name: string
        Likelihood: Likelihood
        LogDensity: int -> float[] -> float
        Weights: float[]
        /// A bounded part of the domain that holds the optimum.
        Region: Domain
    }

let gaussian (random: Random) = Normal.Sample(random, 0.0, 1.0)

let weigh (random: Random) name (likelihood: Likelihood) region logDensity =
    let weights = Array.init likelihood.RowCount (fun _ -> 0.2 + random.NextDouble())

    {
        Name = name
        Likelihood = Likelihood.withWeights weights likelihood
        LogDensity = logDensity
        Weights = weights
        Region = Domain.box region
    }

let normalColumns dimension rows (random: Random) =
    let centres =
        Array.init rows (fun _ -> float (random.Next 3) * 2.5 - 2.0 + 0.3 * gaussian random)

    Array.init dimension (fun k ->
        let se = Array.init rows (fun _ -> 0.4 + random.NextDouble())
        Array.init rows (fun i -> centres[i] * cos (float k) + se[i] * gaussian random), se)

let normal dimension rows seed =
    let random = Random seed
    let columns = normalColumns dimension rows random

    let likelihood =
        Likelihood.multivariateNormal [ for x, se in columns -> x, Each se ]

    weigh random $"normal in {dimension}-D" likelihood [ for x, _ in columns -> Array.min x, Array.max x ] (fun i t ->
        columns
        |> Array.mapi (fun k (x, se) -> Normal.PDFLn(t[k], se[i], x[i]))
        |> Array.sum)

/// Rows so far apart that most atoms miss most of them.
let scattered rows seed =
    let random = Random seed
    let x = Array.init rows (fun _ -> 0.5 * float rows * random.NextDouble())

    weigh random "scattered normal" (Likelihood.normal x (Same 1.0)) [ Array.min x, Array.max x ] (fun i t ->
        Normal.PDFLn(t[0], 1.0, x[i]))

let locationScale dimension rows seed =
    let random = Random seed
    let columns = normalColumns dimension rows random |> Array.map fst

    let region =
        [ for x in columns -> Array.min x, Array.max x ]
        @ List.replicate dimension (0.2, 30.0)

    let likelihood = Likelihood.locationScale [ for x in columns -> x, 0.2 ]

    weigh random $"location-scale in {dimension}-D" likelihood region (fun i t ->
        columns
        |> Array.mapi (fun k x -> Normal.PDFLn(t[k], sqrt t[dimension + k], x[i]))
        |> Array.sum)

let xLogY x y = if x = 0.0 then 0.0 else x * log y

let poisson rows seed =
    let random = Random seed
    let exposure = Array.init rows (fun _ -> 0.3 + 3.0 * random.NextDouble())

    let x =
        exposure
        |> Array.map (fun e -> float (Poisson.Sample(random, e * [| 0.05; 2.0; 9.0 |][random.Next 3])))

    weigh
        random
        "poisson"
        (Likelihood.poisson x (Each exposure))
        [ 0.0, 0.1 + Array.max (Array.map2 (/) x exposure) ]
        (fun i t ->
            xLogY x[i] (exposure[i] * t[0])
            - exposure[i] * t[0]
            - SpecialFunctions.FactorialLn(int x[i]))

let binomial rows seed =
    let random = Random seed
    let n = Array.init rows (fun _ -> random.Next(1, 60))

    let x =
        n
        |> Array.map (fun n -> Binomial.Sample(random, [| 0.0; 0.3; 0.6; 0.98 |][random.Next 4], n))

    weigh random "binomial" (Likelihood.binomial (Array.map float x) (Each(Array.map float n))) [ 0.0, 1.0 ] (fun i t ->
        SpecialFunctions.BinomialLn(n[i], x[i])
        + xLogY (float x[i]) t[0]
        + xLogY (float (n[i] - x[i])) (1.0 - t[0]))

let correlated dimension rows seed =
    let random = Random seed
    let columns = normalColumns dimension rows random
    let pulls = Array.init rows (fun _ -> 1.8 * random.NextDouble() - 0.9)

    let covariance i k l =
        (snd columns[k])[i] * (snd columns[l])[i] * pown pulls[i] (abs (k - l))
    // Every fifth row lacks a coordinate.
    let x =
        columns
        |> Array.mapi (fun k (values, _) ->
            values
            |> Array.mapi (fun i x -> if i % 5 = 4 && i / 5 % dimension = k then nan else x))

    let upper =
        [
            for k in 0 .. dimension - 1 do
                for l in k .. dimension - 1 -> Each(Array.init rows (fun i -> covariance i k l))
        ]

    let seen =
        Array.init rows (fun i -> [| 0 .. dimension - 1 |] |> Array.filter (fun k -> Double.IsFinite(x[k][i])))

    let matrices =
        seen
        |> Array.mapi (fun i ks ->
            LinearAlgebra.Matrix<float>.Build.Dense(ks.Length, ks.Length, fun a b -> covariance i ks[a] ks[b]))

    let inverses, logDeterminants =
        matrices |> Array.map _.Inverse().ToArray(),
        matrices |> Array.map (fun m -> log ((2.0 * Math.PI * m).Determinant()))

    weigh
        random
        $"correlated normal in {dimension}-D"
        (Likelihood.correlatedNormal x upper)
        [ for x, _ in columns -> Array.min x - 2.0, Array.max x + 2.0 ]
        (fun i t ->
            let e = seen[i] |> Array.map (fun k -> x[k][i] - t[k])
            let mutable form = 0.0

            for a in 0 .. e.Length - 1 do
                for b in 0 .. e.Length - 1 do
                    form <- form + e[a] * inverses[i][a, b] * e[b]

            -0.5 * (form + logDeterminants[i]))

let student rows seed =
    let random = Random seed
    let x, se = (normalColumns 1 rows random)[0]
    let df = Array.init rows (fun _ -> 0.7 + 20.0 * random.NextDouble() ** 2.0)

    weigh random "student-t" (Likelihood.studentT x (Each se) (Each df)) [ Array.min x, Array.max x ] (fun i t ->
        StudentT.PDFLn(t[0], se[i], df[i], x[i]))

let chiSquared rows seed =
    let random = Random seed
    let df = Array.init rows (fun _ -> float (random.Next(3, 30)))

    let x =
        df
        |> Array.map (fun df -> [| 0.5; 2.0; 4.0 |][random.Next 3] * ChiSquared.Sample(random, df) / df)

    weigh random "chi-squared" (Likelihood.chiSquared x (Each df)) [ Array.min x, Array.max x ] (fun i t ->
        Gamma.PDFLn(df[i] / 2.0, df[i] / 2.0 / t[0], x[i]))

let truncatedPoisson rows seed =
    let random = Random seed
    let exposure = Array.init rows (fun _ -> 0.05 + 3.0 * random.NextDouble())

    let x =
        exposure
        |> Array.map (fun e -> max 1.0 (float (Poisson.Sample(random, e * [| 0.05; 2.0; 9.0 |][random.Next 3]))))

    weigh
        random
        "truncated poisson"
        (Likelihood.truncatedPoisson x (Each exposure))
        [ 0.0, Array.max (Array.map2 (/) x exposure) ]
        (fun i t ->
            let mean = exposure[i] * t[0]

            if mean = 0.0 then
                xLogY (x[i] - 1.0) 0.0
            else
                x[i] * log mean
                - mean / 2.0
                - log (2.0 * sinh (mean / 2.0))
                - SpecialFunctions.FactorialLn(int x[i]))

let logistic rows seed =
    let random = Random seed
    let x = fst (normalColumns 1 rows random).[0]

    let logDensity (x: float) (t: float[]) =
        -abs(x - t[0]) - 2.0 * log (1.0 + exp -(abs (x - t[0])))

    weigh random "custom" (Likelihood.custom (Domain.real 1) logDensity x) [ Array.min x, Array.max x ] (fun i ->
        logDensity x[i])

/// The families whose gap is a bound.
let certified =
    [
        normal 1
        normal 2
        locationScale 1
        poisson
        binomial
        correlated 2
        student
        chiSquared
        truncatedPoisson
    ]

let all = certified @ [ normal 3; locationScale 2; correlated 3; logistic ]

let somewhere (random: Random) (region: Domain) =
    Array.init region.Dimension (fun k -> region.Lower[k] + random.NextDouble() * (region.Upper[k] - region.Lower[k]))

/// The named columns of a file under IKLPD_DATA. The test is skipped without that variable.
let publicData (path: string) =
    match Environment.GetEnvironmentVariable "IKLPD_DATA" with
    | null
    | "" -> Expecto.Tests.skiptest "IKLPD_DATA is not set"
    | folder ->
        let lines =
            IO.File.ReadAllLines(IO.Path.Join(folder, path)) |> Array.map _.Split(',')

        fun (name: string) ->
            lines[1..]
            |> Array.map (fun cells -> float cells[Array.IndexOf(lines[0], name)])
