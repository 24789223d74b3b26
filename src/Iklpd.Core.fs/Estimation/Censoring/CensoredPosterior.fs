/// A censored row's posterior is the prior, cut to its interval. Its cost does not grow with the number of atoms.
module internal Iklpd.CensoredPosterior

open System
open Iklpd.Kernels

/// Moments of up to so many atoms are summed afresh: from cumulative sums, a small variance would lose its digits.
let private fewAtoms = 64

/// A prior's atoms in ascending order, with cumulative moments about the middle one.
type private Cumulative(prior: Measure) =
    let values, masses = CensoredRows.ascending prior
    let centre = values[values.Length / 2]
    let unit = max 1e-300 (max (Array.last values - centre) (centre - values[0]))

    member _.Values: float[] = values
    member _.Masses: float[] = masses
    member _.Centre: float = centre
    member _.Unit: float = unit

    member val Moments: RunningSums[] =
        Array.init 3 (fun power ->
            RunningSums(Vec.init values.Length (fun j -> masses[j] * pown ((values[j] - centre) / unit) power)))

/// One for each prior, as the tool asks for a few rows at a time.
let private cumulatives =
    Runtime.CompilerServices.ConditionalWeakTable<Measure, Cumulative>()

let private ofAtoms (values: float[]) (masses: float[]) : IMarginal =
    AtomicMarginal(values, Vec.order values, Vec.scale (1.0 / Array.sum masses) masses)

let private onRange (prior: Cumulative) (first: int) (finish: int) : IMarginal =
    let mass (from: int) (until: int) = prior.Moments[0].Over(from, until)
    let total = mass first finish

    let moment (power: int) =
        prior.Moments[power].Over(first, finish) / total

    let rec reaching (level: float) (low: int) (high: int) : int =
        let middle = (low + high) / 2

        if low = high then
            low
        elif mass first (middle + 1) >= level then
            reaching level low middle
        else
            reaching level (middle + 1) high

    { new IMarginal with
        member _.Mean =
            Math.Clamp(prior.Centre + prior.Unit * moment 1, prior.Values[first], prior.Values[finish - 1])

        member _.Sd = prior.Unit * sqrt (max 0.0 (moment 2 - pown (moment 1) 2))

        member _.Quantile probability =
            prior.Values[reaching (max Double.Epsilon (probability * total)) first (finish - 1)]

        member _.Split threshold =
            let below = Math.Clamp(Ascending.CountBelow(prior.Values, threshold), first, finish)
            let upTo = Math.Clamp(Ascending.CountUpTo(prior.Values, threshold), first, finish)

            let share (from: int) (until: int) =
                Math.Clamp(mass from until / total, 0.0, 1.0)

            struct (share first below, share below upTo, share upTo finish)
    }

let all (nullValue: float) (prior: Measure) (rows: RowTable) : seq<RowPosterior> =
    let sums = cumulatives.GetOrAdd(prior, Func<Measure, Cumulative> Cumulative)

    let within (first: int, finish: int) (evidence: Evidence) : RowPosterior =
        let direct (factor: float) =
            ofAtoms (Vec.scale factor sums.Values[first .. finish - 1]) sums.Masses[first .. finish - 1]

        let weights () =
            let total = sums.Moments[0].Over(first, finish)

            (prior.Support.Points, prior.Masses)
            ||> Array.map2 (fun atom mass ->
                if sums.Values[first] <= atom[0] && atom[0] <= sums.Values[finish - 1] then
                    mass / total
                else
                    0.0)

        let marginal =
            if finish - first <= fewAtoms then
                direct 1.0
            else
                onRange sums first finish

        RowPosterior(Product.Of(marginal, direct), nullValue, evidence, weights)

    Seq.init rows.Count (fun i ->
        let struct (first, finish) = CensoredRows.range rows sums.Values i

        match sums.Moments[0].Over(first, finish) with
        | _ when rows.Observations.Cells.IsUnused i -> within (0, prior.Count) (Evidence.ofUnused 1 (fun _ -> nan))
        | mass when mass > 0.0 -> within (first, finish) (Evidence.observed (log mass) true)
        | _ -> within (0, prior.Count) Evidence.impossible)
