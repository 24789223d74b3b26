namespace Iklpd

open System
open System.Collections.Immutable

/// What a row said about its θ.
[<RequireQualifiedAccess>]
type RowStatus =
    | Observed
    /// Nothing: its posterior is the prior.
    | Missing
    /// No atom of the prior can have produced it, so it has no posterior. The prior stands in.
    | Impossible

/// A prior's atoms by coordinate, shared by the posteriors of all rows.
[<Sealed>]
type internal AtomColumns(prior: Measure) =
    let values = Array.transpose prior.Support.Points

    member _.Prior: Measure = prior
    member _.Values: float[][] = values

    member val Ascending: int[][] =
        values
        |> Array.map (fun column -> Array.init column.Length id |> Array.sortBy (Array.get column))

/// The posterior of one row's θ. Coordinates count from 0, and probabilities lie in [0, 1] exactly.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type RowPosterior
    internal (atoms: AtomColumns, weights: float[], exact: int -> float, logMarginal: float, status: RowStatus) =
    let heaviest = Array.IndexOf(weights, Vec.largest weights)

    /// A coordinate at each atom. An exact observation has its own value at all of them.
    let along (coordinate: int) : float[] =
        if coordinate < 0 || coordinate >= atoms.Values.Length then
            Require.reject (nameof coordinate) $"It must be from 0 to {atoms.Values.Length - 1}, but is {coordinate}."

        if Double.IsNaN(exact coordinate) then
            atoms.Values[coordinate]
        else
            Array.create weights.Length (exact coordinate)

    // Measured from the heaviest atom, so that a far origin costs no digits.
    let offset (values: float[]) : float =
        Vec.sumOver weights.Length (fun j -> weights[j] * (values[j] - values[heaviest]))

    /// √w·(θ − mean), which does not overflow when squared after scaling.
    let deviations (coordinate: int) : float[] =
        let values = along coordinate
        let shift = offset values
        Vec.init weights.Length (fun j -> sqrt weights[j] * (values[j] - values[heaviest] - shift))

    /// P(θ below, at, above the threshold), as shares of their own sum, so that a certain event has exactly 1.
    let split (coordinate: int) (threshold: float) : struct (float * float * float) =
        if Double.IsNaN threshold then
            Require.reject (nameof threshold) "It is NaN."

        let values = along coordinate

        let below =
            Vec.sumOver weights.Length (fun j -> if values[j] < threshold then weights[j] else 0.0)

        let at =
            Vec.sumOver weights.Length (fun j -> if values[j] = threshold then weights[j] else 0.0)

        let above =
            Vec.sumOver weights.Length (fun j -> if values[j] > threshold then weights[j] else 0.0)

        let total = below + at + above
        struct (below / total, at / total, above / total)

    /// The first atom, from below or from above, at which the mass passed reaches (from above: exceeds) the level.
    let walk (coordinate: int) (fromAbove: bool) (level: float) : float =
        let values = along coordinate
        let order = atoms.Ascending[coordinate]
        let mutable passed = 0.0
        let mutable found = heaviest
        let mutable step = 0

        while step < order.Length
              && (passed = 0.0 || passed < level || (fromAbove && passed = level)) do
            let j = order[if fromAbove then order.Length - 1 - step else step]
            passed <- passed + weights[j]
            found <- if weights[j] > 0.0 then j else found
            step <- step + 1

        values[found]

    member _.Status: RowStatus = status

    /// The probability of each of the prior's atoms.
    member _.Weights: ImmutableArray<float> =
        Runtime.InteropServices.ImmutableCollectionsMarshal.AsImmutableArray weights

    /// log ∫ p(x|θ) dρ(θ), for the part of the row that is neither missing nor exact.
    member _.LogMarginal: float = logMarginal

    member _.Mean(coordinate: int) : float =
        let values = along coordinate
        values[heaviest] + offset values

    member _.Sd(coordinate: int) : float =
        let spread = deviations coordinate

        match Vec.largestSize spread with
        | 0.0 -> 0.0
        | size -> size * sqrt (Vec.sumOver spread.Length (fun j -> pown (spread[j] / size) 2))

    member _.Covariance(coordinate: int, other: int) : float =
        Vec.dot (deviations coordinate) (deviations other)

    /// The least value at which the distribution function reaches the probability.
    member _.Quantile(coordinate: int, probability: float) : float =
        if not (0.0 <= probability && probability <= 1.0) then
            Require.reject (nameof probability) $"Must lie between 0 and 1, but is {Require.show probability}."

        if probability <= 0.5 then
            walk coordinate false probability
        else
            walk coordinate true (1.0 - probability)

    /// The equal-tailed interval, ends included. Under a prior with few atoms it can be a single point.
    member this.Interval(coordinate: int, level: float) : struct (float * float) =
        Require.fraction (nameof level) level
        struct (this.Quantile(coordinate, 0.5 - 0.5 * level), this.Quantile(coordinate, 0.5 + 0.5 * level))

    /// P(θ < threshold)
    member _.Below(coordinate: int, threshold: float) : float =
        let struct (below, _, _) = split coordinate threshold
        below

    /// P(θ > threshold)
    member _.Above(coordinate: int, threshold: float) : float =
        let struct (_, _, above) = split coordinate threshold
        above

    /// The local false sign rate: the smaller of P(θ ≤ 0) and P(θ ≥ 0).
    member _.FalseSignRate(coordinate: int) : float =
        let struct (below, at, above) = split coordinate 0.0
        min 1.0 (at + min below above)

    member _.Draws(count: int, seed: int) : float[][] =
        Require.atLeast 0 (nameof count) count

        let random, sums, columns =
            Seed.stream seed 0, Array.scan (+) 0.0 weights, Array.init atoms.Values.Length along

        Array.init count (fun _ ->
            let j = Seed.pick random sums
            columns |> Array.map (fun values -> values[j]))

    member private this.Display: string = this.ToString()

    override this.ToString() : string =
        String.Join(", ", List.init atoms.Values.Length (fun k -> sprintf "%.6g ± %.3g" (this.Mean k) (this.Sd k)))
