namespace Iklpd

open System
open System.Collections.Immutable

/// What a row said about its θ.
[<RequireQualifiedAccess>]
type RowStatus =
    | Observed
    /// Nothing: its posterior is the prior.
    | Missing
    /// No part of the prior can have produced it, so it has no posterior. The prior stands in.
    | Impossible

/// How a row and a prior agree.
[<Struct>]
type internal Evidence =
    {
        Status: RowStatus
        LogMarginal: float
        IsExplained: bool
    }

module internal Evidence =
    /// The evidence of a row with no noisy observation.
    let ofUnused (dimension: int) (exact: int -> float) : Evidence =
        {
            Status =
                if Seq.exists (exact >> Double.IsFinite) (seq { 0 .. dimension - 1 }) then
                    RowStatus.Observed
                else
                    RowStatus.Missing
            LogMarginal = 0.0
            IsExplained = true
        }

    let impossible: Evidence =
        {
            Status = RowStatus.Impossible
            LogMarginal = -infinity
            IsExplained = false
        }

    let observed (logMarginal: float) (isExplained: bool) : Evidence =
        {
            Status = RowStatus.Observed
            LogMarginal = logMarginal
            IsExplained = isExplained
        }

/// The posterior of one row's θ. Coordinates count from 0, and probabilities lie in [0, 1] exactly.
[<Sealed; StructuredFormatDisplay("{Display}")>]
type RowPosterior
    internal (joint: IJoint, weights: unit -> float[], nullValue: float, evidence: Evidence, hasSpread: bool) =
    let marginals = Array.zeroCreate<IMarginal> joint.Dimension

    // Made when first asked for. Two threads may both make one, and get the same values.
    let along (coordinate: int) : IMarginal =
        Place.require joint.Dimension (nameof coordinate) coordinate

        if isNull (box marginals[coordinate]) then
            marginals[coordinate] <- joint.Marginal coordinate

        marginals[coordinate]

    let requireSpread () : unit =
        if not hasSpread then
            invalidOp RowPosterior.MeansAlone

    let spreadOf (coordinate: int) : IMarginal =
        requireSpread ()
        along coordinate

    let split (coordinate: int) (threshold: float) : struct (float * float * float) =
        if Double.IsNaN threshold then
            Require.reject (nameof threshold) "It is NaN."

        (spreadOf coordinate).Split threshold

    internal new(joint: IJoint, weights: unit -> float[], nullValue: float, evidence: Evidence) =
        RowPosterior(joint, weights, nullValue, evidence, true)

    static member internal MeansAlone: string =
        "Under a bare NPMLE only means hold: its sds and intervals are too short, and it calls noise significant. "
        + "A shrinkage fit gives calibrated ones."

    /// The same posterior under atoms that were fitted to the rows, which refuses all but its means.
    member internal _.WithoutSpread: RowPosterior =
        RowPosterior(joint, weights, nullValue, evidence, false)

    member _.Status: RowStatus = evidence.Status

    /// False for a row that lies far from all of the prior, its tails aside. Under a prior with tails it keeps about
    /// its own estimate and error; under any other, its posterior is not to be trusted.
    member _.IsExplained: bool = evidence.IsExplained

    /// The probability of each of the prior's atoms. It is empty unless the prior is on atoms.
    member _.Weights: ImmutableArray<float> =
        Runtime.InteropServices.ImmutableCollectionsMarshal.AsImmutableArray(weights ())

    /// log ∫ p(x|θ) dρ(θ), for the part of the row that is neither missing nor exact.
    member _.LogMarginal: float = evidence.LogMarginal

    /// Under a bare NPMLE it is NaN for a row that is not explained, which would otherwise get the nearest atom.
    member _.Mean(coordinate: int) : float =
        let mean = (along coordinate).Mean
        if hasSpread || evidence.IsExplained then mean else nan

    member _.Sd(coordinate: int) : float = (spreadOf coordinate).Sd

    member _.Covariance(coordinate: int, other: int) : float =
        Place.require joint.Dimension (nameof coordinate) coordinate
        Place.require joint.Dimension (nameof other) other
        requireSpread ()
        joint.Covariance(coordinate, other)

    /// The least value at which the distribution function reaches the probability.
    member _.Quantile(coordinate: int, probability: float) : float =
        if not (0.0 <= probability && probability <= 1.0) then
            Require.reject (nameof probability) $"Must lie between 0 and 1, but is {Require.show probability}."

        (spreadOf coordinate).Quantile probability

    /// The equal-tailed interval, ends included. Where a point mass has nearly all the probability, it is that point.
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

    /// The local false sign rate: the smaller of P(θ ≤ null) and P(θ ≥ null). Without a null, that is 0.
    member _.FalseSignRate(coordinate: int) : float =
        let struct (below, at, above) = split coordinate nullValue
        min 1.0 (at + min below above)

    /// The local false discovery rate: P(θ = null).
    member _.FalseDiscoveryRate(coordinate: int) : float =
        let struct (_, at, _) = split coordinate nullValue
        at

    /// The posterior of Σ weights_k·θ_k, as one coordinate. Its null is its value when all of θ is at the null.
    member _.Contrast(weights: float[]) : RowPosterior =
        if weights.Length <> joint.Dimension || not (Vec.allFinite weights) then
            $"There must be {joint.Dimension} finite numbers, but they are {Require.showPoint weights}."
            |> Require.reject (nameof weights)

        let own = Array.copy weights

        let times (factor: float) =
            joint.Contrast(Vec.scale factor own, nullValue)

        RowPosterior(Product.Of(times 1.0, times), (fun () -> [||]), Contrast.ofNull nullValue own, evidence, hasSpread)

    member _.Draws(count: int, seed: int) : float[][] =
        Require.atLeast 0 (nameof count) count
        requireSpread ()
        joint.Draws(count, Seed.stream seed 0)

    member private this.Display: string = this.ToString()

    override this.ToString() : string =
        String.Join(
            ", ",
            List.init joint.Dimension (fun k ->
                $"%.6g{this.Mean k}" + (if hasSpread then $" ± %.3g{this.Sd k}" else ""))
        )
