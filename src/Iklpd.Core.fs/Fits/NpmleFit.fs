namespace Iklpd

open System.Collections.Immutable

[<CompilationRepresentation(CompilationRepresentationFlags.ModuleSuffix)>]
module internal NpmleParts =
    [<Literal>]
    let Name = "the NPMLE"

    /// An atom is far if its rows hold it along some axis with less than this share of a typical row's precision.
    let private farPrecision = 1e-4

    /// With fewer rows, two or three atoms are already most of them.
    let private leastRowsToOverfit = 8.0

    let private farAtoms (likelihood: Likelihood) (prior: Measure) : int[] =
        let problem =
            NpmleProblem(likelihood.Rows, NpmleSolver.defaults.Tolerance, NpmleSolver.defaults.Token)

        let mixture = Atoms.ofMeasure problem prior

        let isFar (at: Derivatives) =
            Array.exists2
                (fun precision width -> precision * width * width < farPrecision * at.Value)
                at.Precision
                likelihood.Family.Widths

        let atoms = fst (problem.FirstDerivatives(mixture.Cache, mixture.Points, 0.0))
        Vec.indicesWhere atoms.Length (fun j -> isFar atoms[j])

    let create (likelihood: Likelihood) (solution: NpmleSolution) : NpmleParts =
        {
            Solution = solution
            Intervals =
                match likelihood.Own with
                | Some own -> own.Intervals likelihood.Rows solution.Prior
                | None -> [||]
            FarAtoms =
                if likelihood.Family.MayRunOff then
                    farAtoms likelihood solution.Prior
                else
                    [||]
            ColumnNames =
                if likelihood.Family.IsDiscrete then
                    likelihood.ColumnNames
                else
                    [||]
            Smoothed = None
        }

    /// The warnings that follow from the fields of its file.
    let warnings (npmle: NpmleParts) : Warning list =
        [
            if npmle.FarMass > 0.0 then
                Warning(
                    "mass-at-infinity",
                    $"a mass of {npmle.FarMass:G2} lies as good as at infinity, as for those who never have an event, "
                    + "so rows that may be there have infinite posterior means; fitted values still hold."
                )
            match npmle.Solution.Reason with
            | StopReason.Converged -> ()
            | StopReason.Cancelled -> Warnings.notConverged "interrupted."
            | StopReason.StepLimit ->
                Warnings.notConverged
                    $"it was still improving after {npmle.Solution.History.Length} rounds; try a larger tolerance."
            | _ ->
                Warnings.notConverged
                    "the gap stopped falling above the tolerance, which may be finer than rounding allows."
        ]

    /// What every fit records, for an NPMLE of these rows. `units` says what they are, such as "groups".
    let common (units: string) (likelihood: Likelihood) (npmle: NpmleParts) : FitParts =
        let prior = npmle.Solution.Prior

        let parts =
            FitParts.create likelihood (Name, Prior.ofMeasure prior, npmle.Solution.Reason.IsConverged) (warnings npmle)

        // Weights above 1 are counts of rows.
        match max (float parts.Rows) parts.TotalWeight with
        | rows when
            likelihood.Family.IsSmooth
            && rows >= leastRowsToOverfit
            && 2.0 * float prior.Count > rows
            ->
            let problem =
                $"most {units} have an atom of their own ({prior.Count:N0} for {rows:N0}), so this prior barely "
                + "shrinks them; a shrinkage fit does."

            { parts with
                Warnings = Warning("overfitted", problem) :: parts.Warnings
            }
        | _ -> parts

    let methods (parts: FitParts) (npmle: NpmleParts) : FitMethods =
        {
            Kind = "npmle"
            LogLikelihood = fun () -> npmle.Solution.LogLikelihood
            Witness = fun _ _ -> ()
            Calibration =
                if npmle.Smoothed.IsSome then
                    Calibration.Intervals
                else
                    Calibration.Means
            Nulls = NullModel.Plain None
            Units = Dataset.pooled
            Revise =
                fun _ data ->
                    if npmle.Intervals.Length > 0 then
                        UnplacedMass.withinIntervals npmle.Solution.Prior npmle.Intervals data.Likelihood.Rows
                    elif npmle.FarAtoms.Length > 0 && npmle.Smoothed.IsNone then
                        let revise = UnplacedMass.atInfinity npmle.Solution.Prior npmle.FarAtoms
                        fun _ row -> revise row
                    else
                        fun _ row -> row
            Linear = None
            Describe =
                fun () ->
                    NpmleSummary.progress parts npmle.Solution
                    @ NpmleSummary.atoms parts.Labels npmle
            Fields = fun () -> NpmleJson.fields npmle
        }

/// A fitted mixing distribution, and how far from the optimum it can be.
[<Sealed>]
type NpmleFit internal (parts: FitParts, npmle: NpmleParts) =
    inherit Fit(parts, NpmleParts.methods parts npmle)

    let solution = npmle.Solution

    member internal _.Npmle: NpmleParts = npmle

    /// The prior as a measure, with its atoms in ascending order.
    member _.Prior: Measure = solution.Prior

    /// log sup D. No measure's log-likelihood is higher by more than the total weight times this.
    member _.Gap: Gap = solution.Gap

    member _.Reason: StopReason = solution.Reason

    member _.Rounds: int = solution.History.Length

    member _.History: ImmutableArray<NpmleRound> =
        ImmutableArray.Create<NpmleRound> solution.History

    /// For a fit on a grid or to a matrix: the weight of each point or column in order, zeros included.
    /// Otherwise, and after loading, it is empty.
    member _.GridWeights: ImmutableArray<float> =
        ImmutableArray.CreateRange(
            solution.Grid
            |> Array.map (fun point ->
                match solution.Prior.Support.TryFind point with
                | Some j -> solution.Prior.Masses[j]
                | None -> 0.0)
        )

    /// For censored rows, the (left, right] of each atom: its mass may lie anywhere there. Equal ends are a point, and
    /// an end may be infinite. It is empty for other families.
    member _.Intervals: ImmutableArray<struct (float * float)> =
        ImmutableArray.Create<struct (float * float)> npmle.Intervals

    /// The mass of atoms that stand for an infinite scale or coefficient, as for those who never have an event. They
    /// lie wherever the fit left them, and make the posterior means of θ infinite; a regression's fitted values still
    /// hold.
    member _.FarMass: float = npmle.FarMass

    override this.ToString() : string =
        let kind = if solution.Gap.IsBound then "bound" else "estimate"

        $"{solution.Reason} after {this.Rounds} rounds: log-likelihood %.6f{solution.LogLikelihood}, "
        + $"gap %.1e{solution.Gap.Value} ({kind})\n{solution.Prior}"
