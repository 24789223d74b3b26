namespace Iklpd.Flows

open System
open System.Collections.Immutable
open Iklpd

/// All that a fit found, as it is saved.
type internal Outcome =
    {
        Flow: Flow
        /// The parameters, and then the derived quantities.
        Reported: Space
        /// Their values, with no log-densities.
        Sample: WeightedDraws
        /// Which of those are the equally weighted draws.
        Picks: int[]
        Effective: float
        ParetoK: float
        Evidence: LogEvidence
        Modes: PosteriorMode[]
        Reports: Report list
        /// Each makes it unconverged.
        Faults: string list
        Cautions: string list
        ReasonsForMcmc: string list
    }

/// A sampled posterior, and how far to trust it.
[<Sealed>]
type PosteriorSample internal (outcome: Outcome) =
    inherit ShownAsText()

    /// The modes that the text lists, its rows, and with more the rows for one vector.
    static let mostShown = 10
    static let mostRows = 30
    static let fewRows = 3

    /// An sd whose error is a larger share of it gets a warning, and so does a log evidence with a larger error.
    static let mostSdError = 0.05
    static let mostEvidenceError = 0.1

    let sample, modes, names =
        outcome.Sample, outcome.Modes, ImmutableArray.CreateRange outcome.Reported.Names

    let importance =
        Importance(sample.Positions, sample.Shares, outcome.ParetoK, outcome.Effective, outcome.Evidence)

    let draws, given =
        ImmutableArray.CreateRange(outcome.Picks |> Seq.map (fun i -> importance.Draws[i])),
        WeightedDraws.picked outcome.Picks sample

    let summary =
        lazy
            (outcome.Reported.Owners
             |> Array.mapi (fun k owner ->
                 ParameterSummary(names[k], owner.Constraint, sample, given, WeightedDraws.column k sample.Positions)))

    let placeOf (name: string) : int =
        match names.IndexOf name with
        | -1 ->
            let stems =
                names |> Seq.distinctBy (fun other -> other.Split('[')[0]) |> String.concat ", "

            Require.reject (nameof name) $"Nothing is called '{name}'. Names are like {stems}."
        | place -> place

    member internal _.Outcome: Outcome = outcome

    /// A flow that approximates the posterior. It is made of Gaussians unless the fit needed a trained one, or
    /// PosteriorOptions.training asked for that.
    member _.Flow: Flow = outcome.Flow

    /// One for each coordinate of a draw: the parameters, and then the derived quantities.
    member _.Names: ImmutableArray<string> = names

    /// Equally weighted draws, taken from the weighted ones.
    member _.Draws: ImmutableArray<ImmutableArray<float>> = draws

    /// The equally weighted draws of one coordinate, such as "beta[2]".
    member _.DrawsOf(name: string) : ImmutableArray<float> =
        let k = placeOf name
        ImmutableArray.CreateRange(draws |> Seq.map (fun draw -> draw[k]))

    /// The equally weighted draws of a whole parameter or derived quantity, such as "beta": its entries for each draw.
    member _.VectorDrawsOf(name: string) : ImmutableArray<ImmutableArray<float>> =
        let struct (parameter, first) = ParameterIndex(outcome.Reported).Find name
        ImmutableArray.CreateRange(draws |> Seq.map (fun draw -> draw.Slice(first, parameter.Length)))

    /// The draws come chain after chain, in so many of equal length. Those of a flow are independent, and one chain.
    member _.Chains: int =
        if sample.Chains < sample.Shares.Length && draws.Length % sample.Chains = 0 then
            sample.Chains
        else
            1

    member _.Importance: Importance = importance

    member _.Summary: ImmutableArray<ParameterSummary> =
        ImmutableArray.CreateRange summary.Value

    member _.SummaryOf(name: string) : ParameterSummary = summary.Value[placeOf name]

    /// Heaviest first.
    member _.Modes: ImmutableArray<PosteriorMode> = ImmutableArray.CreateRange modes

    /// One for each step on the particles, and then for each that trained a flow. A gap estimates KL to the posterior.
    member _.Reports: ImmutableArray<Report> = ImmutableArray.CreateRange outcome.Reports

    /// Whether the search for modes ran dry, the chains mixed, and two different ways of sampling agree. No check can
    /// see a mode that no start led to.
    member _.Converged: bool = outcome.Faults.IsEmpty

    member _.Warnings: ImmutableArray<string> =
        ImmutableArray.CreateRange
            [
                yield! outcome.Faults @ outcome.Cautions
                match
                    [
                        for row in summary.Value do
                            if not (row.SdError <= mostSdError * row.Sd) then
                                row.Name
                    ]
                with
                | [] -> ()
                | uncertain ->
                    $"The sd of {ChainCheck.someOf uncertain} is uncertain by more than 5%%. \
                      With heavy tails, go by the quantiles."
                if outcome.Evidence.LogError > mostEvidenceError then
                    $"The log evidence is only {LogEvidence.show outcome.Evidence}."
            ]

    /// Why the draws come from MCMC. It is empty if they come from the flow.
    member _.ReasonsForMcmc: ImmutableArray<string> =
        ImmutableArray.CreateRange outcome.ReasonsForMcmc

    override this.ToString() : string =
        let width = names |> Seq.map _.Length |> Seq.max |> max 9

        let line (name: string) (cells: string list) =
            name.PadRight width + String.Concat(cells |> List.map _.PadLeft(13))

        [
            line "parameter" [ "mean"; "sd"; "5%"; "median"; "95%"; "mean's error"; "sd's error" ]
            for parameter, first in outcome.Reported.Placed do
                let shown =
                    if names.Length > mostRows && parameter.Length > fewRows + 1 then
                        fewRows
                    else
                        parameter.Length

                for row in Array.sub summary.Value first shown do
                    line
                        row.Name
                        ([ for x in [ row.Mean; row.Sd; row.Q05; row.Median; row.Q95 ] -> $"%.6g{x}" ]
                         @ [ $"%.2g{row.MeanError}"; $"%.2g{row.SdError}" ])

                if shown < parameter.Length then
                    $"… and {parameter.Length - shown} more of {parameter.Name}"
            if modes.Length > 1 then
                for k, mode in Array.indexed (Array.truncate mostShown modes) do
                    $"mode {k + 1} of {modes.Length}: {mode}"
            sprintf
                "%s%s: k̂ %.2f, effective sample size %.0f of %d (for a mean of the %d draws, %.0f), \
                 log evidence %.4f ± %.4f"
                (if this.Converged then "converged" else "NOT converged")
                (if outcome.ReasonsForMcmc.IsEmpty then "" else " by MCMC")
                importance.ParetoK
                importance.EffectiveSampleSize
                importance.Draws.Length
                draws.Length
                (summary.Value
                 |> Array.fold
                     (fun least row ->
                         if row.DrawsMeanError > 0.0 then
                             min least (pown (row.Sd / row.DrawsMeanError) 2)
                         else
                             least)
                     (float draws.Length))
                importance.LogEvidence
                importance.LogEvidenceError
            for warning in this.Warnings do
                $"warning: {warning}"
        ]
        |> String.concat "\n"
