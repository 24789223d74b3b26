namespace Iklpd

open System

/// Empirical Bayes with no choices to make: from rows to posteriors whose intervals and error rates hold.
[<RequireQualifiedAccess>]
module Shrink =
    let private nullOf (settings: ShrinkSettings) (likelihood: Likelihood) : float option =
        let domain = likelihood.Domain
        let locations = min domain.Dimension likelihood.Family.ColumnCount

        let isInside (value: float) =
            Seq.forall (fun k -> domain.Low[k] <= value && value <= domain.High[k]) (seq { 0 .. locations - 1 })

        let isGiven = not settings.Class.HasDefaultNull

        match settings.Null with
        | None ->
            if likelihood.Family.IsLocation && not isGiven && isInside 0.0 then
                Some 0.0
            else
                None
        | Some(Some _) when likelihood.Family.IsDiscrete ->
            Require.reject "null" "The columns of a matrix have no null."
        | Some(Some value) when not (isInside value) ->
            Require.reject "null" $"{Require.show value} is not in the likelihood's domain, {domain}."
        | Some given -> given

    let private solve (options: ShrinkOptions) (data: Dataset) : ShrinkFit =
        if not (data.Likelihood.Family.IsSmooth || data.Likelihood.Family.IsDiscrete) then
            Require.reject "likelihood" "Censored rows have no noise to shrink; fit their NPMLE."

        let settings = options.Settings

        let nullValue, variancePriors =
            nullOf settings data.Likelihood, VarianceModeration.fit data

        let likelihood = VarianceModeration.applyAcross variancePriors nullValue data
        likelihood.Rows.RequireUsable()

        let monitor =
            FitMonitor(settings.Token, fun progress -> settings.Progress progress.Stage)

        let choice =
            PriorChoice.fit settings.Class nullValue data.Covariates settings.Seed monitor likelihood

        ShrinkFit
            {
                Family = data.Likelihood.Family.Name
                Choice = choice
                Null = nullValue
                VariancePriors = variancePriors
                Trends = choice.Prior.DescribeTrends data.Likelihood.Family.SizeName
                Warnings = Remarks.warnings settings.Class data likelihood
                Columns = []
            }

    let fitWith (options: ShrinkOptions) (data: Dataset) : ShrinkFit =
        let shards = data.Likelihood.Rows.Shards

        shards.InStep(fun () ->
            let fit = solve options (SharedDataset.align data)

            Peers.requireSame shards (fun () ->
                [| yield! fit.NullShares; for own in fit.Candidates -> own.Shortfall |])

            fit)

    let fit (data: Dataset) : ShrinkFit = fitWith ShrinkOptions.defaults data

    /// The posterior of each row, in order and lazily. The rows may be those of the fit or new ones; their weights play
    /// no part.
    let posteriors (fit: ShrinkFit) (data: Dataset) : seq<RowPosterior> =
        if fit.Prior.Dimension <> data.Likelihood.Domain.Dimension then
            Require.reject
                "prior"
                $"It has {fit.Prior.Dimension} dimensions, but the rows have {data.Likelihood.Domain.Dimension}."

        if data.Likelihood.RowCount = 0 then
            Seq.empty
        else
            VarianceModeration.apply fit.Parts.VariancePriors fit.Null data
            |> Posteriors.under (defaultArg fit.Null 0.0) fit.Prior data.Covariates

    /// For each row, `count` values of x column k as the fit would have produced them.
    let internal replicates (k: int) (count: int) (seed: int) (fit: ShrinkFit) (data: Dataset) : seq<float[]> =
        VarianceModeration.apply fit.Parts.VariancePriors fit.Null data
        |> Replicates.ofColumn k count seed (fit.Prior, data.Covariates)

    /// For each of some ascending rates, the mean of all that are no higher.
    let private runningMeans (rates: float[]) (mass: int -> float) : float[] =
        let means = Array.zeroCreate<float> rates.Length
        let mutable sum, total, first = 0.0, 0.0, 0

        for place in 0 .. rates.Length - 1 do
            sum <- sum + mass place * rates[place]
            total <- total + mass place

            // Rows with equal rates are reported together.
            if place = rates.Length - 1 || rates[place + 1] <> rates[place] then
                let mean =
                    if total > 0.0 then
                        min rates[place] (sum / total)
                    else
                        rates[place]

                for tied in first..place do
                    means[tied] <- mean

                first <- place + 1

        means

    /// Checks and sorts the rates for a function like runningMeans, and puts its results in the rows' order.
    let internal tailRates
        (ofSorted: float[] -> (int -> float) -> float[])
        (weights: PerRow)
        (localRates: float[])
        : float[] =
        let n = localRates.Length

        let isRate (rate: float) =
            if 0.0 <= rate && rate <= 1.0 then
                None
            else
                Some "a rate must lie between 0 and 1"

        let isWeight (weight: float) =
            if weight < 0.0 then
                Some "a weight must not be negative"
            else
                Column.finite "a weight" 1e280 weight

        let rates, order =
            Column.readAny (nameof localRates) 0 n (Column.orMissing isRate) localRates, Array.init n id

        let masses =
            if n = 0 then
                [||]
            else
                Column.perRow (nameof weights) 0 n isWeight weights
        // NaN comes first.
        Array.Sort(rates, order)

        let missing =
            rates |> Array.tryFindIndex (Double.IsNaN >> not) |> Option.defaultValue n

        let mass (place: int) =
            match masses[order[missing + place]] with
            | weight when weight > 0.0 -> weight
            | _ -> 0.0

        let means = ofSorted (if missing = 0 then rates else rates[missing..]) mass

        // The sorted rates have served, and millions of rows are spared another array.
        for place in 0 .. n - 1 do
            rates[order[place]] <- if place < missing then nan else means[place - missing]

        rates

    /// q-values from the rows' local false discovery rates, or s-values from their local false sign rates: for each row,
    /// the mean rate of all whose rate is no higher. It estimates the share of errors if just those rows are reported.
    /// `weights` are frequencies. A rate of NaN stays so, and counts for nothing.
    let qValues (weights: PerRow) (localRates: float[]) : float[] =
        tailRates runningMeans weights localRates
