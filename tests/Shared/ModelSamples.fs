/// Samples of frailties, count columns, groups and regressions. A group has one to five rows, which are not adjacent.
module Iklpd.Tests.ModelSamples

open System
open Iklpd
open Iklpd.Tests.Samples
open MathNet.Numerics
open MathNet.Numerics.Distributions

let weibull rows seed =
    let random = Random seed
    let shapes = Array.init rows (fun _ -> 0.8 + random.NextDouble())

    let times =
        shapes
        |> Array.map (fun shape -> Weibull.Sample(random, shape, [| 1.0; 6.0 |][random.Next 2]))

    let x, events =
        Array.map (min 8.0) times, times |> Array.map (fun time -> if time < 8.0 then 1.0 else 0.0)

    weigh random "weibull" (Likelihood.weibull x (Each shapes) (Each events)) [ 0.5 * Array.min x, 40.0 ] (fun i t ->
        events[i] * (log (shapes[i] / x[i]) + shapes[i] * log (x[i] / t[0]))
        - (x[i] / t[0]) ** shapes[i])

let private logPoisson (x: float) mean =
    xLogY x mean - mean - SpecialFunctions.FactorialLn(int x)

let private logBinomial n (x: float) p q =
    SpecialFunctions.BinomialLn(n, int x) + xLogY x p + xLogY (float n - x) q

/// Every seventh row lacks its second count.
let private countColumns name make top (draw: Random -> float -> int) logDensity dimension rows seed =
    let random = Random seed

    let x =
        Array.init dimension (fun k ->
            Array.init rows (fun i ->
                if k = 1 && i % 7 = 6 then
                    nan
                else
                    float (draw random ([| 0.02; 0.3; 0.8 |][random.Next 3] * top))))

    weigh
        random
        $"{name} in {dimension}-D"
        (make [ for column in x -> column, Same 6.0 ])
        (List.replicate dimension (0.0, top))
        (fun i t ->
            x
            |> Array.mapi (fun k column ->
                if Double.IsNaN column[i] then
                    0.0
                else
                    logDensity column[i] t[k])
            |> Array.sum)

let poissons =
    countColumns
        "poisson"
        Likelihood.multivariatePoisson
        4.0
        (fun random rate -> Poisson.Sample(random, 3.0 * rate))
        (fun x rate -> logPoisson x (6.0 * rate))

let binomials =
    countColumns
        "binomial"
        Likelihood.multivariateBinomial
        1.0
        (fun random p -> Binomial.Sample(random, p, 6))
        (fun x p -> logBinomial 6 x p (1.0 - p))

/// The group of each row, such that groups first appear in their own order.
let private owners groups =
    [|
        for turn in 0..4 do
            yield! [| 0 .. groups - 1 |] |> Array.filter (fun g -> (g + 2) % 5 >= turn)
    |]

let private rowsOf (owner: int[]) =
    owner |> Array.indexed |> Array.groupBy snd |> Array.map (snd >> Array.map fst)

/// The weights of the rows within their groups are whole, or as the family's sample has them.
let grouped isWhole (family: int -> int -> Sample) groups seed =
    let owner = owners groups
    let sample, members = family owner.Length seed, rowsOf owner

    let weights =
        if isWhole then
            Array.map ceil sample.Weights
        else
            sample.Weights

    let likelihood =
        Likelihood.withWeights weights sample.Likelihood
        |> Groups.likelihood (Groups.ofLabels (Array.map string owner))

    weigh
        (Random seed)
        $"""groups of {sample.Name}{if isWhole then "" else ", weighted"}"""
        likelihood
        (Seq.zip sample.Region.Lower sample.Region.Upper)
        (fun g t -> members[g] |> Array.sumBy (fun i -> weights[i] * sample.LogDensity i t))

/// With a fixed coefficient of 0.7, and a slope if asked for.
let private regression
    name
    (make: float[] -> Likelihood)
    (draw: Random -> float -> float)
    logDensity
    hasSlope
    groups
    seed
    =
    let random, owner = Random seed, owners groups

    let column () =
        Array.init owner.Length (fun _ -> gaussian random)

    let z, u, members = column (), column (), rowsOf owner

    let x =
        Array.init owner.Length (fun i ->
            draw random (float (owner[i] % 3) - 1.5 + 0.7 * u[i] + (if hasSlope then 0.5 * z[i] else 0.0)))

    let likelihood =
        Dataset.create (make x)
        |> Dataset.withNumeric "z" z
        |> Dataset.withNumeric "u" u
        |> Regression.create (if hasSlope then [ "z" ] else []) [ "u" ]
        |> Regression.groupedBy (Groups.ofLabels (Array.map string owner))
        |> Regression.likelihood [| 0.7 |]

    weigh
        random
        $"""{name} regression{if hasSlope then " with a slope" else ""}"""
        likelihood
        ((-5.0, 3.0) :: (if hasSlope then [ -2.0, 2.0 ] else []))
        (fun g t ->
            members[g]
            |> Array.sumBy (fun i -> logDensity x[i] (t[0] + 0.7 * u[i] + (if hasSlope then t[1] * z[i] else 0.0))))

let normalRegression =
    regression
        "normal"
        (fun x -> Likelihood.normal x (Same 0.8))
        (fun random eta -> eta + 0.8 * gaussian random)
        (fun x eta -> Normal.PDFLn(eta, 0.8, x))

let poissonRegression =
    regression
        "poisson"
        (fun x -> Likelihood.poisson x (Same 2.0))
        (fun random eta -> float (Poisson.Sample(random, 2.0 * exp eta)))
        (fun x eta -> logPoisson x (2.0 * exp eta))

let binomialRegression =
    regression
        "binomial"
        (fun x -> Likelihood.binomial x (Same 3.0))
        (fun random eta -> float (Binomial.Sample(random, SpecialFunctions.Logistic eta, 3)))
        (fun x eta -> logBinomial 3 x (SpecialFunctions.Logistic eta) (SpecialFunctions.Logistic -eta))

/// Those whose ceilings are the rows' maxima.
let tight =
    [
        weibull
        poissons 2
        binomials 2
        grouped false (normal 2)
        grouped true poisson
        grouped true binomial
        grouped false chiSquared
        normalRegression false
        poissonRegression false
        binomialRegression false
    ]

let certified =
    tight
    @ [
        grouped false student
        grouped true truncatedPoisson
        grouped false weibull
        grouped false (locationScale 1)
    ]

let all =
    certified
    @ [
        poissons 3
        grouped false poisson
        grouped false logistic
        grouped false (correlated 2)
        normalRegression true
        poissonRegression true
        binomialRegression true
    ]
