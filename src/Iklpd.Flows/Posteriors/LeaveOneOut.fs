namespace Iklpd.Flows

open System.Collections.Immutable
open Iklpd

/// How well a model predicts each observation from the others, by Pareto-smoothed importance sampling (Vehtari, Gelman
/// and Gabry, 2017).
[<Sealed>]
type LeaveOneOut private (pointwise: float[], fitted: float[], shapes: float[]) =
    inherit ShownAsText()

    /// So many draws are used, and so many of their log-densities are held at a time.
    static let mostDraws = 4000
    static let mostEntries = 30_000_000

    static member internal Of(logDensities: ParameterValues -> Real[], outcome: Outcome) : LeaveOneOut =
        let index, count =
            ParameterIndex outcome.Reported, min mostDraws outcome.Picks.Length

        let points =
            Array.init count (fun i ->
                outcome.Sample.Positions[outcome.Picks[int (int64 i * int64 outcome.Picks.Length / int64 count)]])

        let at (point: float[]) =
            Jet.values (
                Jet.finite
                    (nameof logDensities)
                    (fun reals -> logDensities (ParameterValues(index, reals)))
                    (Jet.constants point)
            )

        let observations = (at points[0]).Length
        Require.atLeast 100 "draws" count
        Require.atLeast 1 "observations" observations

        let ofObservation (logs: float[]) =
            let lowest = Vec.smallest logs

            let weights, shape =
                ParetoSmoothing.smooth (Vec.init count (fun i -> exp (lowest - logs[i])))

            Vec.logSumExp (Vec.plus logs (Vec.normalise (Vec.logs weights))),
            Vec.logSumExp logs - log (float count),
            shape

        Array.chunkBySize (mostEntries / count) [| 0 .. observations - 1 |]
        |> Array.collect (fun some ->
            points
            |> Array.map (fun point ->
                match at point with
                | all when all.Length = observations -> Vec.pick some all
                | all ->
                    Jet.refuse (nameof logDensities) point $"gives {all.Length} entries, but elsewhere {observations}")
            |> Array.transpose
            |> Array.map ofObservation)
        |> Array.unzip3
        |> LeaveOneOut

    /// The log-density of each observation, given the others.
    member _.Pointwise: ImmutableArray<float> = ImmutableArray.Create<float> pointwise

    /// For each observation, k̂. Above 0.7 its figure is unreliable, and too high.
    member _.ParetoK: ImmutableArray<float> = ImmutableArray.Create<float> shapes

    /// The expected log predictive density: the sum of Pointwise.
    member _.Elpd: float = Array.sum pointwise

    /// Its standard error, from the scatter of the observations.
    member _.ElpdError: float =
        sqrt (float pointwise.Length * Vec.variance (Vec.even pointwise.Length) pointwise)

    /// How much better the model fits the observations that it has seen.
    member this.EffectiveParameters: float = Array.sum fitted - this.Elpd

    override this.ToString() : string =
        $"elpd %.2f{this.Elpd} ± %.2f{this.ElpdError}, with %.1f{this.EffectiveParameters} effective parameters; \
          {shapes |> Array.filter (fun shape -> shape > 0.7) |> Array.length} of {shapes.Length} \
          observations have a k̂ above 0.7"
