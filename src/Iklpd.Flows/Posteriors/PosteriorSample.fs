namespace Iklpd.Flows

open System
open System.Collections.Immutable
open Iklpd

/// One row of a posterior's summary, from the weighted draws.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type ParameterSummary internal (name: string, values: float[], weights: float[]) =
    let mean =
        values[0]
        + Vec.dot weights (values |> Array.map (fun value -> value - values[0]))

    let sd = sqrt (Residual.ofValues weights values).Variance

    let quantiles =
        let sorted, masses = Array.copy values, Array.copy weights
        Array.Sort(sorted, masses)
        let sums = Array.scan (+) 0.0 masses

        [| 0.05; 0.5; 0.95 |]
        |> Array.map (fun level -> sorted[Array.FindIndex(sums, (fun sum -> sum >= level)) - 1])

    member _.Name: string = name
    member _.Mean: float = mean
    member _.Sd: float = sd
    member _.Q05: float = quantiles[0]
    member _.Median: float = quantiles[1]
    member _.Q95: float = quantiles[2]

    member private this.Display: string = this.ToString()

    override _.ToString() : string = sprintf "%s = %.6g ± %.3g" name mean sd

/// A sampled posterior, and how far to trust it.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type PosteriorSample
    internal (flow: Flow, importance: Importance, draws: float[][], reports: Report list, cancelled: bool) =
    /// Above this k̂, importance sampling needs impractically many draws (Vehtari et al., 2024).
    static let mostParetoK = 0.7

    /// With a smaller effective share of the draws, resampling repeats each too often.
    static let leastEfficiency = 0.1

    let exposed = Support draws

    let summary =
        lazy
            (flow.Names
             |> Seq.mapi (fun k name ->
                 ParameterSummary(name, importance.Points |> Array.map (Array.item k), importance.Masses))
             |> ImmutableArray.CreateRange)

    let efficiency = importance.EffectiveSampleSize / float importance.Masses.Length

    let warnings =
        [
            if cancelled then
                "Training was cancelled."
            if importance.ParetoK > mostParetoK then
                sprintf
                    "Pareto k̂ is %.2f, above 0.7: the flow may miss part of the posterior's tails, so the draws and the evidence may be unreliable. Try a larger flow or another parametrisation."
                    importance.ParetoK
            if efficiency < leastEfficiency then
                sprintf
                    "The flow is a poor match: its %d draws are worth only %.0f from the posterior."
                    importance.Masses.Length
                    importance.EffectiveSampleSize
            if importance.Lost > 0.0 then
                sprintf
                    "The log-density was NaN or -infinity at %.2g%% of the flow's draws, which got no weight. Declare the parameters' constraints."
                    (100.0 * importance.Lost)
        ]

    member internal _.Points: float[][] = draws
    member internal _.Efficiency: float = efficiency

    /// The trained flow. Flow.logDensity gives its density, and FlowFile saves it.
    member _.Flow: Flow = flow

    /// One for each coordinate of a draw.
    member _.Names: ImmutableArray<string> = flow.Names

    /// Equally weighted draws, resampled from the weighted ones, which corrects the flow's own error.
    member _.Draws: ImmutableArray<ImmutableArray<float>> = exposed.Exposed

    member _.Importance: Importance = importance
    member _.Summary: ImmutableArray<ParameterSummary> = summary.Value

    /// One for each proximal step. A gap estimates KL from the flow to the posterior.
    member _.Reports: ImmutableArray<Report> = ImmutableArray.CreateRange reports

    /// Whether k̂ is at most 0.7 and the draws are worth a tenth of their number.
    /// No such check can see a mode that the flow never found.
    member _.Converged: bool =
        not cancelled
        && efficiency >= leastEfficiency
        && importance.ParetoK <= mostParetoK

    member _.Warnings: ImmutableArray<string> = ImmutableArray.CreateRange warnings

    member private this.Display: string = this.ToString()

    override this.ToString() : string =
        let width = flow.Names |> Seq.map _.Length |> Seq.max |> max 9

        let line (name: string) (cells: string list) =
            name.PadRight width + String.Concat(cells |> List.map _.PadLeft(14))

        [
            line "parameter" [ "mean"; "sd"; "5%"; "median"; "95%" ]
            for row in summary.Value do
                line row.Name [ for x in [ row.Mean; row.Sd; row.Q05; row.Median; row.Q95 ] -> $"%.6g{x}" ]
            sprintf
                "%s: k̂ %.2f, effective sample size %.0f of %d, log evidence %.4f ± %.4f"
                (if this.Converged then "converged" else "NOT converged")
                importance.ParetoK
                importance.EffectiveSampleSize
                importance.Masses.Length
                importance.LogEvidence
                importance.LogEvidenceError
            for warning in warnings do
                $"warning: {warning}"
        ]
        |> String.concat "\n"
