namespace Iklpd.Flows

open System
open System.Collections.Immutable
open Iklpd

/// What is said of a result.
type internal Diagnosis =
    {
        /// Each makes it unconverged.
        Faults: string list
        Cautions: string list
        /// Why MCMC finished the job, if it did.
        FlowFaults: string list
    }

/// A sampled posterior, and how far to trust it.
[<Sealed>]
type PosteriorSample
    internal
    (
        flow: Flow,
        reports: Report list,
        importance: Importance,
        picks: int[],
        summary: ParameterSummary[],
        modes: PosteriorMode[],
        diagnosis: Diagnosis
    ) =
    inherit ShownAsText()

    /// Modes that the text lists.
    static let mostShown = 10

    let names = ImmutableArray.CreateRange(summary |> Array.map _.Name)

    let draws =
        ImmutableArray.CreateRange(picks |> Seq.map (fun i -> importance.Draws[i]))

    let placeOf (name: string) : int =
        match names.IndexOf name with
        | -1 ->
            let stems =
                names |> Seq.distinctBy (fun other -> other.Split('[')[0]) |> String.concat ", "

            Require.reject (nameof name) $"Nothing is called '{name}'. Names are like {stems}."
        | place -> place

    /// The trained flow. Flow.logDensity gives its density, and FlowFile saves it. It only approximates the posterior.
    member _.Flow: Flow = flow

    /// One for each coordinate of a draw: the parameters, and then the derived quantities.
    member _.Names: ImmutableArray<string> = names

    /// Equally weighted draws, taken from the weighted ones.
    member _.Draws: ImmutableArray<ImmutableArray<float>> = draws

    /// The equally weighted draws of one coordinate, such as "beta[2]".
    member _.DrawsOf(name: string) : ImmutableArray<float> =
        let k = placeOf name
        ImmutableArray.CreateRange(draws |> Seq.map (fun draw -> draw[k]))

    member _.Importance: Importance = importance
    member _.Summary: ImmutableArray<ParameterSummary> = ImmutableArray.CreateRange summary
    member _.SummaryOf(name: string) : ParameterSummary = summary[placeOf name]

    /// Heaviest first.
    member _.Modes: ImmutableArray<PosteriorMode> = ImmutableArray.CreateRange modes

    /// One for each step that trained the flow. A gap estimates KL from the flow to the posterior.
    member _.Reports: ImmutableArray<Report> = ImmutableArray.CreateRange reports

    /// Whether the search for modes ran dry, the chains mixed, and two different ways of sampling agree. No check can
    /// see a mode that no start led to.
    member _.Converged: bool = diagnosis.Faults.IsEmpty

    member _.Warnings: ImmutableArray<string> =
        ImmutableArray.CreateRange(diagnosis.Faults @ diagnosis.Cautions)

    /// Why the draws come from MCMC. It is empty if they come from the flow.
    member _.ReasonsForMcmc: ImmutableArray<string> =
        ImmutableArray.CreateRange diagnosis.FlowFaults

    override this.ToString() : string =
        let width = names |> Seq.map _.Length |> Seq.max |> max 9

        let line (name: string) (cells: string list) =
            name.PadRight width + String.Concat(cells |> List.map _.PadLeft(13))

        [
            line "parameter" [ "mean"; "sd"; "5%"; "median"; "95%"; "mean's error"; "sd's error" ]
            for row in summary do
                line
                    row.Name
                    ([ for x in [ row.Mean; row.Sd; row.Q05; row.Median; row.Q95 ] -> $"%.6g{x}" ]
                     @ [ $"%.2g{row.MeanError}"; $"%.2g{row.SdError}" ])
            if modes.Length > 1 then
                for k, mode in Array.indexed (Array.truncate mostShown modes) do
                    $"mode {k + 1} of {modes.Length}: {mode}"
            sprintf
                "%s%s: k̂ %.2f, effective sample size %.0f of %d, log evidence %.4f ± %.4f"
                (if this.Converged then "converged" else "NOT converged")
                (if diagnosis.FlowFaults.IsEmpty then "" else " by MCMC")
                importance.ParetoK
                importance.EffectiveSampleSize
                importance.Draws.Length
                importance.LogEvidence
                importance.LogEvidenceError
            for warning in this.Warnings do
                $"warning: {warning}"
        ]
        |> String.concat "\n"
