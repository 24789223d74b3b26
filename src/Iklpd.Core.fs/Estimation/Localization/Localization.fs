namespace Iklpd

open System

/// All priors whose marginal distribution passes a test: an F-localization (Ignatiadis and Wager, 2022).
[<Sealed>]
type Localization internal (parts: LocalizationParts) =
    member internal _.Parts: LocalizationParts = parts

    /// The probability that it holds the true prior, and so that all its intervals hold at once.
    member _.Level: float = parts.Level

    /// The standard error of the row that posteriors are for: at first the median. It is NaN for rows that have none.
    member _.Error: float = parts.Error

    /// The test, in words.
    member _.Test: string =
        match parts.Test with
        | MarginalTest.Pearson(knots, _) -> $"Pearson's χ² with {knots.Length} degrees of freedom"
        | MarginalTest.Band _ -> "the Dvoretzky–Kiefer–Wolfowitz band"

    override this.ToString() : string = $"the priors that pass {this.Test}"

[<RequireQualifiedAccess>]
module Localization =
    /// The grid resolves the likelihood of a row whose error is within this factor of a typical one.
    let private errorRatio = 5.0

    /// Like `create`, with options that hold for this call and for each interval that is then asked for.
    let createWith (options: LocalizationOptions) (level: float) (likelihood: Likelihood) : Localization =
        Require.fraction (nameof level) level
        let monitor = options.Begin "the priors that pass the test"
        let sample = CommonLaw.ofRows likelihood
        let law, x, weights = sample.Law, sample.X, sample.Weights

        let rec withGrid (test: MarginalTest) : MarginalTest * float[] =
            match
                SupportGrid.around likelihood SupportGrid.testWindow (Array.map law.Centre test.Knots),
                MarginalTest.thinned test
            with
            | Some core, _ -> test, core
            | None, Some fewer -> withGrid fewer
            | None, None -> Require.reject (nameof likelihood) "The counts spread over too many standard errors."

        let test, core =
            withGrid (
                if law.IsCount then
                    MarginalTest.pearson x weights
                else
                    MarginalTest.band (level, sample.HasOneLaw) x weights
            )

        let parts =
            {
                Likelihood = likelihood
                Sample = sample
                Law = law
                Error = sample.Errors |> Option.map fst |> Option.defaultValue nan
                Level = level
                Test = test
                Core = core
                Below =
                    dict (
                        core
                        |> Array.map (fun theta -> theta, test.Knots |> Array.map (fun knot -> law.Below knot theta))
                    )
                Options = options
            }

        let points = SupportGrid.completed likelihood (fun _ -> 0.0) core

        PassingPriors.solved parts points (fun region features ->
            Some(RatioStep.centre (PassingPriors.problemOn points ([||], [||]) region features) options.Token), ())

        monitor.Finish()
        Localization parts

    /// The priors that pass Pearson's χ² test, for counts, or lie in a Dvoretzky–Kiefer–Wolfowitz band, for continuous
    /// rows. The rows' standard errors may differ, but not their exposures or the like. Likelihood.within limits where
    /// the priors may lie.
    let create (level: float) (likelihood: Likelihood) : Localization =
        createWith LocalizationOptions.defaults level likelihood

    /// The same priors, with posteriors for a row that has this standard error.
    let forError (se: float) (localization: Localization) : Localization =
        let parts = localization.Parts

        match parts.Sample.Errors with
        | Some(typical, lawAt) when typical <= errorRatio * se && se <= errorRatio * typical ->
            Localization
                { parts with
                    Law.Row = (lawAt se).Row
                    Error = se
                }
        | Some(typical, _) ->
            Require.reject (nameof se) $"It must be within a factor of {errorRatio} of the rows' median, %.4g{typical}."
        | None -> Require.reject (nameof se) "These rows have no standard errors."

    /// For ∫ h dρ. h may have jumps, but a feature much narrower than a row's likelihood can be missed.
    let integral (h: float -> float) (localization: Localization) : ConfidenceInterval =
        IntervalEnds.find localization.Parts h localization.Parts.Core ((fun _ -> 0.0), None)

    /// For E[h(θ) | X = x], in a row like the others: `id` gives the posterior mean, and an indicator a tail
    /// probability.
    let posterior (h: float -> float) (x: float) (localization: Localization) : ConfidenceInterval =
        let parts = localization.Parts
        let least, greatest = parts.Law.Range

        if
            not (Double.IsFinite x && least <= x && x <= greatest)
            || (parts.Law.IsCount && x <> floor x)
        then
            Require.reject (nameof x) $"{Require.show x} is not a value that these rows can take."

        let own =
            defaultArg (SupportGrid.around parts.Likelihood SupportGrid.posteriorWindow [| parts.Law.Centre x |]) [||]

        IntervalEnds.find
            parts
            h
            (Array.sort (Array.append parts.Core own))
            ((parts.Law.Row x).LogAt, IntervalEnds.lowestReached parts x)
