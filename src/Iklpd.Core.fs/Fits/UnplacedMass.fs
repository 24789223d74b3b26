/// An NPMLE may leave open where some of its mass lies: within an interval of censored rows, or as good as at infinity.
/// Its atoms then only stand in for that mass, and a posterior mean over them would mean nothing.
module internal Iklpd.UnplacedMass

open Iklpd.Kernels

/// A row with less posterior probability at infinity than this has none.
let private negligible = 1e-6

/// Gives each censored row the bounds of its mean, and quantiles at the outer ends of their intervals.
let withinIntervals
    (prior: Measure)
    (intervals: struct (float * float)[])
    (rows: RowTable)
    : int -> RowPosterior -> RowPosterior =
    let values, masses = CensoredRows.ascending prior

    let lefts, rights =
        Array.unzip (Array.sort [| for struct (left, right) in intervals -> left, right |])

    let sums (ends: float[]) =
        RunningSums(Array.map2 (fun mass own -> if System.Double.IsFinite own then mass * own else 0.0) masses ends)

    let total, ofLefts, ofRights = RunningSums masses, sums lefts, sums rights

    fun i row ->
        let struct (first, finish) =
            if row.Status.IsObserved then
                CensoredRows.range rows values i
            else
                struct (0, values.Length)

        let mean (sums: RunningSums) (outermost: float) =
            if finish - first = 1 || System.Double.IsInfinity outermost then
                outermost
            else
                sums.Over(first, finish) / total.Over(first, finish)

        let lower, upper = mean ofLefts lefts[first], mean ofRights rights[finish - 1]

        let marginal (plain: IMarginal) =
            plain
            |> Joint.restated (if lower = upper then plain.Mean, plain.Sd else nan, nan) (fun probability ->
                (if probability < 0.5 then lefts else rights)[Ascending.CountBelow(values, plain.Quantile probability)])

        row.Revised(
            (fun joint -> Joint.withMarginals (joint.Marginal >> marginal) joint),
            fun reading ->
                { reading with
                    MeanBounds = Some(struct (lower, upper))
                }
        )

/// Makes a row's means infinite if it may be at some far atoms: in each coordinate in which those lie beyond the
/// others.
let atInfinity (prior: Measure) (far: int[]) : RowPosterior -> RowPosterior =
    let near = Array.except far [| 0 .. prior.Count - 1 |]

    let coordinates =
        Array.transpose prior.Support.Points
        |> Array.map (fun own ->
            let others = if near.Length > 0 then Vec.pick near own else [| 0.0 |]
            let least, greatest = Vec.smallest others, Vec.largest others

            own
            |> Array.map (fun value ->
                if value > greatest then infinity
                elif value < least then -infinity
                else value))

    fun row ->
        let weights = Array.ofSeq row.Weights

        for j in far |> Array.filter (fun j -> weights[j] < negligible) do
            weights[j] <- 0.0

        let marginal (joint: IJoint) (k: int) =
            let plain = joint.Marginal k
            Joint.restated (Vec.expectation weights coordinates[k] / Array.sum weights, nan) plain.Quantile plain

        row.Revised((fun joint -> Joint.withMarginals (marginal joint) joint), id)
