namespace Iklpd

open System

/// What some rows do for themselves, in place of sums over every pair of a row and an atom.
type internal OwnMethods =
    {
        LogLikelihood: RowTable -> Measure -> float
        /// A round of the NPMLE, whose report has the exact loss and a proved gap.
        Step: RowTable -> Step<Measure>
        /// A measure for those rounds to start from.
        Start: RowTable -> Measure
        /// The rows' posteriors under a prior on atoms, with signs taken from the given null.
        Posteriors: float -> Measure -> RowTable -> seq<RowPosterior>
        /// For each atom, the (left, right] within which it could move and change no row's probability.
        Intervals: RowTable -> Measure -> struct (float * float)[]
    }

/// What the x columns are called in summaries, tables and pictures.
type internal Labels =
    {
        /// None for x, or x1, x2 and so on.
        Names: string[] option
        /// Whether the columns are the logarithms of ratios.
        IsLog: bool
    }

/// Rows of data, each with a weight and a density p(x_i|θ). In the data, NaN stands for a missing value.
[<Sealed>]
type Likelihood internal (rows: RowTable, own: OwnMethods option, labels: Labels) =
    inherit ShownAsText()

    internal new(rows: RowTable) = Likelihood(rows, None, { Names = None; IsLog = false })
    member internal _.Family: Family = rows.Family
    member internal _.Own: OwnMethods option = own
    member internal _.Labels: Labels = labels
    member internal _.With(other: Labels) : Likelihood = Likelihood(rows, own, other)

    member internal _.ColumnNames: string[] =
        match labels.Names, rows.Family.ColumnCount with
        | Some names, _ -> names
        | None, 1 -> [| "x" |]
        | None, count -> Array.init count (fun k -> $"x{k + 1}")

    member internal _.With(other: OwnMethods) : Likelihood = Likelihood(rows, Some other, labels)
    member internal _.Rows: RowTable = rows
    member internal _.With(other: RowTable) : Likelihood = Likelihood(other, own, labels)

    /// Whether the rows are normal, and θ has no bounds.
    member internal _.HasFreeNormalRows: bool =
        rows.Family.Form.IsNormal
        && Vec.largest rows.Domain.Low = -infinity
        && Vec.smallest rows.Domain.High = infinity

    /// The number of rows; in a cluster, the number in this process.
    member _.RowCount: int = rows.Count

    /// The rows that stay out of a fit, counted from 0: those with a missing value, no exposure or trials, or a
    /// standard error that is 0 or infinite. A normal row with one usable coordinate stays in.
    member _.UnusedRows: Collections.Immutable.ImmutableArray<int> =
        Collections.Immutable.ImmutableArray.Create<int> rows.Unused

    /// The total weight of the rows that are used; in a cluster, the total over all processes.
    member _.TotalWeight: float = rows.TotalWeight

    /// Where θ may lie.
    member _.Domain: Domain = rows.Domain

    override _.ToString() : string =
        $"{rows.Family.Name} likelihood of {rows.Count} rows, θ in {rows.Domain}"

/// Functions on the rows of any family. Each family's own file adds the functions that create its rows.
[<RequireQualifiedAccess>]
module Likelihood =
    /// The rows of a family with these traits.
    let internal create (traits: Traits) (family: Family, observations: Observations) : Likelihood =
        Likelihood(RowTable.Create({ family with Traits = traits }, observations, Environment.ProcessorCount))

    /// Within these limits, the sum of the weights stays finite, and no row's share of it underflows in a kernel.
    let private largestWeight = 1e280
    let private leastWeightShare = 1e-100

    let private weighted (weights: float[]) (likelihood: Likelihood) : Likelihood =
        let check (weight: float) =
            if weight < 0.0 then
                Some "a weight must not be negative"
            else
                Column.finite "a weight" largestWeight weight

        let copy = Column.readAny (nameof weights) 0 likelihood.RowCount check weights
        let heaviest = likelihood.Rows.Shards.Max(Vec.largest copy)

        if heaviest = 0.0 then
            Require.reject (nameof weights) "Every weight is 0."

        match
            copy
            |> Array.tryFindIndex (fun weight -> weight > 0.0 && weight / heaviest < leastWeightShare)
        with
        | Some row ->
            let problem =
                $"the weight {Require.show copy[row]} is over 1e100 times smaller than the largest; make it 0"

            raise (DataException(nameof weights, 0, row, problem))
        | None -> likelihood.With(likelihood.Rows.WithWeights copy)

    /// Sets the row weights: a row of weight 2 counts as two equal rows, and one of weight 0 not at all.
    let withWeights (weights: seq<float>) (likelihood: Likelihood) : Likelihood =
        likelihood.Rows.Shards.InStep(fun () -> weighted (Column.ofSeq weights) likelihood)

    /// Names the x columns, for summaries, tables and pictures. They are otherwise x, or x1, x2 and so on.
    let named (names: seq<string>) (likelihood: Likelihood) : Likelihood =
        let all, count = Array.ofSeq names, likelihood.Family.ColumnCount

        if all.Length <> count || Array.exists String.IsNullOrEmpty all then
            Require.reject (nameof names) $"There must be one for each of the {count} x columns, and none may be empty."

        likelihood.With
            { likelihood.Labels with
                Names = Some all
            }

    /// Says that x and its errors are on the log scale of a ratio, so that a table also gives the ratios.
    let ofLogRatios (likelihood: Likelihood) : Likelihood =
        if not likelihood.Family.IsLocation then
            Require.reject (nameof likelihood) $"The {likelihood.Family.Name} family has no locations to be logarithms."

        likelihood.With { likelihood.Labels with IsLog = true }

    /// Keeps θ inside a domain as well: non-negative effects, say.
    let within (domain: Domain) (likelihood: Likelihood) : Likelihood =
        likelihood.With(likelihood.Rows.Within(Domain.intersect (nameof domain) domain likelihood.Domain))

    /// A request for more threads is harmless, and gets this many.
    let private mostThreads = 1024

    /// The most threads that a sum over the rows may use. It never changes a result.
    let withThreads (threads: int) (likelihood: Likelihood) : Likelihood =
        Require.atLeast 1 (nameof threads) threads
        likelihood.With(likelihood.Rows.WithThreads(min threads mostThreads))

    let internal requireInside (argument: string) (likelihood: Likelihood) (points: float[][]) : unit =
        for point in points do
            if
                not (Domain.contains point likelihood.Domain)
                || (likelihood.Family.IsDiscrete && point[0] <> floor point[0])
            then
                Require.reject
                    argument
                    $"{Require.showPoint point} is not in the likelihood's domain, {likelihood.Domain}."

    /// Σ weight_i · log ∫ p(x_i|θ) dρ(θ), constants included.
    let logLikelihood (likelihood: Likelihood) (measure: Measure) : float =
        requireInside (nameof measure) likelihood measure.Support.Points

        match likelihood.Own with
        | Some own -> own.LogLikelihood likelihood.Rows measure
        | None ->
            let marginals = likelihood.Rows.Marginals(measure.Support.Points, measure.Logs)
            likelihood.TotalWeight * likelihood.Rows.MeanLog marginals
