namespace Iklpd

open System
open System.Collections.Immutable

/// A shrinkage fit's log-likelihood. It costs a pass over all rows, which their table makes anyway. So the rows are
/// kept until that pass, or until the value is asked for.
[<Sealed>]
type internal DeferredLikelihood(rows: Dataset option, known: float) =
    let mutable waiting = rows
    let mutable value = known

    /// From the terms of this process's part of some rows, which may be others than those of the fit. They are added in
    /// turn, so that a cluster saves the same file as one process.
    member this.Witness(data: Dataset, terms: float[]) : unit =
        lock this (fun () ->
            if waiting |> Option.exists (LanguagePrimitives.PhysicalEquality data) then
                value <- InTurn.sum data.Likelihood.Rows.Shards terms
                waiting <- None)

    member this.Value(pass: Dataset -> float[]) : float =
        lock this (fun () ->
            waiting |> Option.iter (fun data -> this.Witness(data, pass data))
            value)

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal ShrinkParts =
    let meansAlone: Warning =
        Warning("means-alone", "under the NPMLE, intervals and error rates would be wrong, so there are only means.")

    let methods (parts: FitParts) (shrink: ShrinkParts) (logLikelihood: DeferredLikelihood) : FitMethods =
        let units (data: Dataset) : Dataset =
            match
                shrink.Regression
                |> Option.map RegressionDesign.units
                |> Option.defaultValue Dataset.pooled
                <| data
            with
            | none when none.Likelihood.RowCount = 0 -> none
            | rows -> Dataset(ErrorModel.apply shrink.Errors shrink.Nulls.Value rows, rows.Covariates, None)

        let pass (data: Dataset) : float[] =
            let rows, unwatched =
                units data, FitMonitor(Threading.CancellationToken.None, ignore)

            FitPosteriors.visit
                unwatched
                (shrink.Nulls, parts.Prior)
                (rows, rows.Likelihood.Rows.GivenWeights)
                (fun _ _ -> ())

        {
            Kind = "shrink"
            LogLikelihood = fun () -> logLikelihood.Value pass
            Witness = fun data terms -> logLikelihood.Witness(data, terms)
            Calibration =
                if parts.Warnings |> List.exists (fun own -> own.Code = meansAlone.Code) then
                    Calibration.Means
                else
                    Calibration.ErrorRates
            Nulls = shrink.Nulls
            Units = units
            Revise =
                match shrink.Regression with
                | Some design when shrink.Nulls.Value.IsNone && design.Covariance.Length > 0 ->
                    CoefficientError.apply design parts.Prior
                | _ -> fun _ _ _ row -> row
            Linear =
                shrink.Regression
                |> Option.map (fun design -> design.Parameters, RegressionDesign.fitted design parts.Prior)
            Describe = fun () -> ShrinkSummary.lines parts shrink
            Fields = fun () -> ShrinkJson.fields parts.Prior shrink
        }

/// A prior that was fitted for shrinkage, with how it was chosen.
[<Sealed>]
type ShrinkFit internal (parts: FitParts, shrink: ShrinkParts, logLikelihood: DeferredLikelihood) =
    inherit Fit(parts, ShrinkParts.methods parts shrink logLikelihood)

    /// The priors that were compared on held-out rows, from simple to flexible. The first that the best does not beat
    /// clearly is chosen. There are none if there was no choice.
    member _.Candidates: ImmutableArray<Candidate> =
        ImmutableArray.Create<Candidate> shrink.Candidates

    member _.Null: float option = shrink.Nulls.Value

    /// For each coordinate, the sd of the largest effects that could pass for the null. The intervals allow for them.
    member _.NullWidths: ImmutableArray<float> =
        ImmutableArray.Create<float> shrink.Nulls.Widths

    /// The factor on each coordinate's standard errors, if one was stated or estimated.
    member _.SeInflation: ImmutableArray<float> =
        ImmutableArray.Create<float> shrink.Errors.Inflation

    /// The correlation matrix of the errors, row by row. It is empty if they are taken as the rows state them.
    member _.ErrorCorrelation: ImmutableArray<ImmutableArray<float>> =
        ImmutableArray.CreateRange
            [
                for row in defaultArg shrink.Errors.Correlation [||] -> ImmutableArray.Create<float> row
            ]

    /// π₀ for each coordinate: the prior probability of exactly the null, for a typical row. It errs on the high side.
    member _.NullShares: ImmutableArray<float> =
        ImmutableArray.Create<float>(shrink.NullShares parts.Prior)

    /// What the prior was found to depend on, in words.
    member _.Trends: ImmutableArray<string> = ImmutableArray.Create<string> shrink.Trends

    /// The prior of each coordinate as a result, with 95% intervals. It is empty if the rows cannot be read one
    /// coordinate at a time, or if the prior is on atoms.
    member _.Summaries: ImmutableArray<PriorSummary> =
        ImmutableArray.Create<PriorSummary> shrink.Summaries

    /// The intercept and the linear effect of each covariate, with 95% intervals. For counts they are on the log or
    /// logit scale.
    member _.Coefficients: ImmutableArray<Coefficient> =
        ImmutableArray.Create<Coefficient> shrink.Coefficients

    /// One for each coordinate, if standard errors were pooled.
    member _.VariancePriors: ImmutableArray<VariancePrior> =
        ImmutableArray.Create<VariancePrior>(Array.map _.Whole shrink.Errors.VariancePriors)

    override this.ToString() : string =
        [
            parts.Name
            for value in Option.toList shrink.Nulls.Value do
                $"share %.3g{Seq.average this.NullShares} at the null %g{value}"
            yield! shrink.Trends
            if not parts.Converged then
                "NOT converged"
        ]
        |> String.concat "; "
