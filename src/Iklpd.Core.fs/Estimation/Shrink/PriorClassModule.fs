namespace Iklpd

open System

/// The built-in classes of priors, and ways to make your own. For a rate or a variance, the components of the built-in
/// classes are distributions of its logarithm; for a probability, of its logit.
[<RequireQualifiedAccess; CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module PriorClass =
    /// Fewer rows show too little of how coordinates go together, and `auto` then takes them as independent if it can.
    let private leastRowsForJoint = 30.0

    /// In more dimensions, the path's particles are too sparse to show more than Gaussians of low rank do.
    let private mostPathDimensions = 5

    let private plain (shape: UnivariateShape.Shape) : UnivariateFit.Model =
        {
            Shapes = [ shape ]
            HasTails = false
            TriesSizes = false
        }

    let private anyShape: UnivariateFit.Model =
        let flexible =
            [
                UnivariateShape.scalesAboutNull
                UnivariateShape.scalesAboutCentre
                UnivariateShape.bumps
            ]

        {
            Shapes =
                UnivariateShape.averagedNormal
                :: List.map UnivariateShape.givenEnoughRows flexible
            HasTails = true
            TriesSizes = true
        }

    /// An early point on the KL path from a Gaussian to the NPMLE, chosen on held-out rows, with tails. It needs
    /// nothing but the likelihood, and so suits every family.
    let path: PriorClass = PathFit.priors

    let private lowRank: PriorClass =
        JointFit.create false
        |> Classes.suiting "they are too few" (fun rows -> rows.Likelihood.TotalWeight >= leastRowsForJoint)

    let private isSeveralCounts (rows: FitRows) : bool =
        rows.Likelihood.Domain.Dimension > 1 && not rows.Likelihood.Family.Form.IsNormal

    /// The path is for rows whose coordinates nothing else can relate. It also stands beside Gaussians of low rank in a
    /// few dimensions.
    let private pathWhereUseful: PriorClass =
        path
        |> Classes.suiting "another class suits them better" (fun rows ->
            let family = rows.Likelihood.Family

            if (lowRank.Objection rows).IsNone then
                family.Domain.Dimension <= mostPathDimensions
            else
                family.Form.IsOpaque || family.HasCorrelatedErrors || isSeveralCounts rows)

    /// The simplest prior that held-out rows do not reject, with tails. For counts it looks for a dependence on the
    /// rows' exposures or trials.
    let auto: PriorClass =
        Selection.bestOf "auto" [ IndependentFit.screened "independent" anyShape; pathWhereUseful; lowRank ]

    /// One normal distribution with no tails, averaged over what the rows leave open of its mean and sd.
    let normal: PriorClass =
        Selection.firstOf
            "normal"
            [
                JointFit.create true
                IndependentFit.create "normal" (plain UnivariateShape.averagedNormal)
            ]

    /// Gaussian bumps with tails; in several dimensions, Gaussians of low rank. Held-out rows choose how fine they are.
    let smooth: PriorClass =
        Selection.firstOf
            "smooth"
            [
                JointFit.create false
                IndependentFit.create
                    "smooth"
                    { plain UnivariateShape.bumps with
                        HasTails = true
                    }
                |> Classes.suiting "their coordinates would share nothing" (isSeveralCounts >> not)
                path
            ]

    /// ashr's mixture over scales, with no tails. Several coordinates each get their own.
    let unimodal (components: Unimodal) : PriorClass =
        let name =
            match components with
            | Unimodal.Normal -> "unimodal"
            | Unimodal.Uniform -> "unimodal-uniform"
            | Unimodal.HalfUniform -> "unimodal-half-uniform"

        IndependentFit.create name (plain (UnivariateShape.ashr name components))

    /// For each coordinate on its own, the prior that `auto` would choose.
    let independent: PriorClass = IndependentFit.create "independent" anyShape

    let private onFixedComponents (name: string) (fit: FitContext -> Likelihood -> Choice) : PriorClass =
        { Classes.create name (fun context rows -> fit context rows.Likelihood) with
            HasDefaultNull = false
        }
        |> Classes.withoutCovariates

    /// The best fit of all, but its posteriors are good only for their means. It has a null only if one is set.
    let npmle: PriorClass =
        { onFixedComponents "npmle" AtomFit.ofNpmle with
            GivesIntervals = false
        }

    /// All mixtures of these priors. One alone is taken as it is. There is a null only if one is set.
    let mixtures (parts: seq<Prior>) : PriorClass =
        let all = Array.ofSeq parts

        let name, whole =
            $"mixture of {all.Length} given priors", Prior.mix [ for part in all -> 1.0, part ]

        onFixedComponents name (fun context likelihood -> GivenMixture.fit context likelihood name all)
        |> Classes.objecting "prior" (fun rows -> Posteriors.objection whole rows.Likelihood)

    /// Your own class, from a function that fits a prior to rows. It gets only the usable rows, and in a cluster a
    /// sample of them that every process has whole. In a `bestOf` it is also called for each fold, one call at a time.
    /// Check.priorClass tests it.
    let custom (name: string) (fit: FitContext -> Dataset -> Prior) : PriorClass =
        if String.IsNullOrWhiteSpace name then
            Require.reject (nameof name) "A class of priors needs a name."

        Classes.create name (fun context rows ->
            context.Begin name
            let prior = fit context rows.Replicated

            match Posteriors.objection prior rows.Likelihood with
            | Some cause ->
                Require.reject "prior" $"The class '{name}' gave a prior that does not suit the rows: {cause}."
            | None -> Choice.only name prior true)

    /// Narrows a class to the rows that pass a test. A `bestOf` skips it for any others, and a fit refuses them with
    /// the cause, which is a clause such as "it needs rows of one parameter".
    let suiting (cause: string) (suits: Dataset -> bool) (priors: PriorClass) : PriorClass =
        priors |> Classes.suiting cause (fun rows -> suits rows.Replicated)

    /// Lets held-out rows choose among classes, given from simple to flexible. Of those that suit the rows, it takes
    /// the first that the best does not beat clearly. All are fitted to the same folds, and scored on the same rows.
    let bestOf (classes: seq<PriorClass>) : PriorClass =
        let members = List.ofSeq classes

        if members.IsEmpty then
            Require.reject (nameof classes) "There are none."

        Selection.bestOf ("best of " + String.Join(", ", members |> List.map _.Name)) members

    /// Fits a class with a context's null, seed and token, so that your own class can build on others.
    let fit (context: FitContext) (data: Dataset) (priors: PriorClass) : Prior =
        (Classes.fit context (Prior.unitsOf data) priors).Prior
