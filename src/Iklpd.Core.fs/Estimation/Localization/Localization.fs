namespace Iklpd

open System

/// The least and the greatest value of a quantity over the priors that the data do not reject.
[<Sealed>]
type ConfidenceInterval internal (lower: float, upper: float, converged: bool) =
    inherit ShownAsText()

    /// The lower end. Either end may be infinite.
    member _.Lower: float = lower

    member _.Upper: float = upper

    /// Whether both ends were found. One that was not is the limit of the quantity, so the interval is too long.
    member _.Converged: bool = converged

    override _.ToString() : string =
        $"[%.5g{lower}, %.5g{upper}]" + (if converged then "" else ", not converged")

type internal LocalizationParts =
    {
        Likelihood: Likelihood
        Sample: CommonLaw.Sample
        /// The law of the test. Its Row is that of the posteriors.
        Law: RowLaw
        /// The standard error of that row, or NaN.
        Error: float
        Level: float
        Test: MarginalTest
        /// The grid about the knots.
        Core: float[]
        /// For each point of that grid, P(X ≤ knot) at each knot.
        Below: Collections.Generic.IDictionary<float, float[]>
        Options: LocalizationOptions
    }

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
    /// An end is found to this share of the target's range where the density is not negligible.
    let private toleranceShare = 1e-6
    let private negligible = 1e-8

    /// A band starts with this many knots. A knot joins if a solution leaves the band there by this share of its width,
    /// in at most this many passes.
    let private firstKnots = 16
    let private leastViolation = 1e-3
    let private mostPasses = 20

    /// The grid resolves the likelihood of a row whose error is within this factor of a typical one.
    let private errorRatio = 5.0

    /// A cell's counts come from a θ within this many errors of it, and a wider cell than this is wide.
    let private wideCell = 5.0

    /// Solves with a region and its features, and with more knots of a band for as long as the solution needs them.
    let private solved
        (parts: LocalizationParts)
        (points: float[])
        (solve: Region -> float[][] -> Measure option * 'T)
        : 'T =
        let below =
            points
            |> Array.map (fun theta ->
                match parts.Below.TryGetValue theta with
                | true, known -> known
                | _ -> parts.Test.Knots |> Array.map (fun knot -> parts.Law.Below knot theta))

        let feature (k: int) =
            Vec.init points.Length (fun j ->
                if k < 0 then 0.0
                elif k = below[j].Length then 1.0
                else below[j][k])

        let rec withKnots (lower: float[]) (upper: float[]) (chosen: int[]) (left: int) : 'T =
            let prior, result =
                solve (Region.band (Vec.pick chosen lower) (Vec.pick chosen upper)) (Array.map feature chosen)

            let marginal = Array.zeroCreate<float> lower.Length

            prior
            |> Option.map _.Masses
            |> Option.defaultValue [||]
            |> Array.iteri (fun j mass -> Kernels.Vectors.AddScaled(mass, ReadOnlySpan below[j], Span marginal))

            let violation (k: int) =
                max (lower[k] - marginal[k]) (marginal[k] - upper[k]) / (upper[k] - lower[k])

            // The worst between each two chosen knots.
            let added =
                Vec.indicesWhere lower.Length (fun k -> violation k > leastViolation)
                |> Array.groupBy (fun k -> Array.BinarySearch(chosen, k))
                |> Array.filter (fun (place, _) -> place < 0)
                |> Array.map (snd >> Array.maxBy violation)

            if prior.IsNone || added.Length = 0 || left = 0 then
                result
            else
                withKnots lower upper (Array.sort (Array.append chosen added)) (left - 1)

        try
            let result =
                match parts.Test with
                | MarginalTest.Pearson(_, counts) ->
                    snd (
                        solve
                            (Region.pearson parts.Level counts)
                            (Array.init counts.Length (fun k ->
                                Array.map (max 0.0) (Vec.minus (feature k) (feature (k - 1)))))
                    )
                | MarginalTest.Band(knots, lower, upper) ->
                    withKnots
                        lower
                        upper
                        (Array.init firstKnots (fun k -> k * (knots.Length - 1) / (firstKnots - 1))
                         |> Array.distinct)
                        mostPasses

            parts.Options.Token.ThrowIfCancellationRequested()
            result
        with ConstrainedStep.RejectedException ->
            Require.reject
                "likelihood"
                ("The test rejects every prior at this level: "
                 + "the rows vary less, or less smoothly, than their family allows.")

    let private problemOn
        (points: float[])
        (values: float[], densities: float[])
        (region: Region)
        (features: float[][])
        : ConstrainedStep.Problem =
        {
            Support = Support(Array.map Array.singleton points)
            Features = features
            Region = region
            Values = values
            Densities = densities
        }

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

        solved parts points (fun region features ->
            Some(ConstrainedStep.centre (problemOn points ([||], [||]) region features) options.Token), ())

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

    /// Pearson's test leaves no cell without mass, so a posterior cannot reach what is far less likely than all of the
    /// cell of its x. Where that cell is many errors wide, nothing else holds the posterior, and this is the lowest
    /// log-density that it reaches.
    let private lowestReached (parts: LocalizationParts) (x: float) : float option =
        let family, knots =
            parts.Likelihood.Family, Array.map parts.Law.Centre parts.Test.Knots

        let transform, width = family.Transforms[0], family.Widths[0]

        match parts.Test.Knots |> Array.tryFindIndex (fun knot -> x <= knot) with
        | Some k when
            parts.Test.IsPearson
            && k > 0
            && Transform.distance transform knots[k - 1] knots[k] > wideCell * width
            ->
            [
                Transform.move transform knots[k - 1] (-wideCell * width)
                Transform.move transform knots[k] (wideCell * width)
            ]
            |> List.map (parts.Law.Row x).LogAt
            |> List.min
            |> fun edge -> Some(edge + log negligible)
        | _ -> None

    /// Some mass can always lie beyond all rows. If h·p keeps falling there without slowing down, so does the ratio.
    let private isUnbounded (parts: LocalizationParts) (core: float[]) (product: float -> float) : bool =
        [ -1.0, parts.Likelihood.Domain.Low[0]; 1.0, parts.Likelihood.Domain.High[0] ]
        |> List.exists (fun (side, edge) ->
            match
                SupportGrid.beyond parts.Likelihood side core
                |> Array.rev
                |> Array.truncate 3
                |> Array.map product
            with
            | [| last; before; earlier |] ->
                Double.IsInfinity edge
                && last < before
                && before - last >= 0.99 * (earlier - before)
            | _ -> false)

    let private interval
        (parts: LocalizationParts)
        (h: float -> float)
        (core: float[])
        (logDensity: float -> float, lowest: float option)
        : ConfidenceInterval =
        let monitor = parts.Options.Begin "the lower end"
        let grid = SupportGrid.completed parts.Likelihood h core
        let logs = Array.map logDensity grid
        let top = Vec.largest logs
        let densities = logs |> Array.map (fun log -> exp (log - top))

        for theta in grid |> Array.filter (h >> Double.IsFinite >> not) do
            Require.reject
                (nameof h)
                $"It must be finite throughout the domain, but is {Require.show (h theta)} at {Require.show theta}."

        let near =
            core
            |> Array.filter (fun theta -> exp (logDensity theta - top) > negligible)
            |> Array.map h

        let range = Vec.largest near - Vec.smallest near

        let tolerance =
            toleranceShare
            * (if range > 0.0 then
                   range
               else
                   max 1e-300 (Vec.largestSize (Array.map h grid)))

        let least (sign: float) : float * bool =
            let values = grid |> Array.map (fun theta -> sign * h theta)

            if isUnbounded parts core (fun theta -> sign * h theta * exp (logDensity theta - top)) then
                -infinity, true
            elif lowest.IsSome then
                // The neighbours of the points that are reached close the gaps of the grid.
                let isReached (j: int) =
                    Vec.largest logs[j - 1 .. j + 1] >= lowest.Value

                Vec.smallest (Vec.pick (Vec.indicesWhere grid.Length isReached) values), true
            else
                solved parts grid (fun region features ->
                    let run =
                        ConstrainedStep.minimise
                            (problemOn grid (values, densities) region features)
                            tolerance
                            parts.Options.Token

                    let last = run.Last.Report

                    if last.Gap.Value.Value <= tolerance then
                        Some run.Measure, (max (Vec.smallest values) (last.Value - last.Gap.Value.Value), true)
                    else
                        let limit =
                            if isUnbounded parts core (fun theta -> sign * h theta) then
                                -infinity
                            else
                                Vec.smallest values

                        None, (limit, Vec.dot densities run.Measure.Masses < ConstrainedStep.leastMass))

        let lower, isLower = least 1.0
        monitor.Report("the upper end", 0.5)
        let upper, isUpper = least -1.0
        monitor.Finish()
        ConfidenceInterval(lower, 0.0 - upper, isLower && isUpper)

    /// For ∫ h dρ. h may have jumps, but a feature much narrower than a row's likelihood can be missed.
    let integral (h: float -> float) (localization: Localization) : ConfidenceInterval =
        interval localization.Parts h localization.Parts.Core ((fun _ -> 0.0), None)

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

        interval parts h (Array.sort (Array.append parts.Core own)) ((parts.Law.Row x).LogAt, lowestReached parts x)
