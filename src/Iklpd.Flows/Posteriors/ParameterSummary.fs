namespace Iklpd.Flows

open System
open System.Collections.Immutable
open Iklpd

/// One row of a posterior's summary, from the weighted draws. Each error is a Monte Carlo standard error. A periodic
/// parameter is summarised on the period that is centred on its circular mean.
[<Sealed>]
type ParameterSummary
    internal (name: string, kind: Constraint, draws: WeightedDraws, given: WeightedDraws, column: float[]) =
    inherit ShownAsText()

    let values, wrap =
        match kind with
        | Constraint.Periodic(lower, upper) ->
            let radian, half = (upper - lower) / (2.0 * Math.PI), 0.5 * (upper - lower)

            let meanOf (f: float -> float) =
                Vec.expectation draws.Shares (column |> Array.map (fun x -> f (x / radian)))

            let centre = radian * atan2 (meanOf sin) (meanOf cos)
            Array.map (Bijection.wrap (centre - half) (centre + half)) column, Bijection.wrap lower upper
        | _ -> column, id

    let withSdError (own: WeightedDraws) =
        let mean = WeightedDraws.mean own values
        mean, 0.5 * mean.Deviation * (WeightedDraws.spread own values mean).StandardError

    let (mean, sdError), (ofGiven, sdErrorOfGiven) =
        withSdError draws, withSdError given

    // The error of the mass below a quantile, carried through the quantile function.
    let quantiles, quantileErrors =
        let sorted = Weighted.Sorted(values, draws.Shares)

        [| 0.05; 0.5; 0.95 |]
        |> Array.map (fun level ->
            let quantile = sorted.Quantile level

            let error =
                (WeightedDraws.mean
                    draws
                    (Vec.init values.Length (fun i -> if values[i] <= quantile then 1.0 else 0.0)))
                    .StandardError

            wrap quantile,
            0.25
            * (sorted.Quantile(level + 2.0 * error) - sorted.Quantile(level - 2.0 * error)))
        |> Array.unzip

    let centre = wrap mean.Average

    member _.Name: string = name
    member _.Mean: float = centre
    member _.Sd: float = mean.Deviation
    member _.Q05: float = quantiles[0]
    member _.Median: float = quantiles[1]
    member _.Q95: float = quantiles[2]
    member _.MeanError: float = mean.StandardError
    member _.SdError: float = sdError
    member _.Q05Error: float = quantileErrors[0]
    member _.MedianError: float = quantileErrors[1]
    member _.Q95Error: float = quantileErrors[2]

    /// The error of the mean of the equally weighted draws. They are fewer, and so it is larger than MeanError.
    member _.DrawsMeanError: float = ofGiven.StandardError

    /// The error of the sd of the equally weighted draws.
    member _.DrawsSdError: float = sdErrorOfGiven

    override _.ToString() : string =
        sprintf "%s = %.6g ± %.3g" name centre mean.Deviation

/// A region of the posterior that a valley of low density parts from the others.
[<Sealed>]
type PosteriorMode internal (centre: float[], mass: MonteCarloMean) =
    inherit ShownAsText()

    /// A point of the parameters in its middle.
    member _.Centre: ImmutableArray<float> = ImmutableArray.Create<float> centre

    /// The share of the posterior that is nearest to it.
    member _.Mass: float = mass.Average

    /// The Monte Carlo standard error of the mass.
    member _.MassError: float = mass.StandardError

    override _.ToString() : string =
        let place =
            centre |> Seq.truncate 8 |> Seq.map (fun x -> $"%.4g{x}") |> String.concat ", "

        sprintf
            "mass %.3f ± %.3f around (%s%s)"
            mass.Average
            mass.StandardError
            place
            (if centre.Length > 8 then ", …" else "")
