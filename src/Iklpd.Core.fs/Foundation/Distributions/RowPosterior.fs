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
        /// Under a joint prior, for rows that can be read one coordinate at a time.
        Dropouts: Lazy<Kernels.Dropouts> option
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
            Dropouts = None
        }

    let impossible: Evidence =
        {
            Status = RowStatus.Impossible
            LogMarginal = -infinity
            IsExplained = false
            Dropouts = None
        }

    let observed (logMarginal: float) (isExplained: bool) : Evidence =
        {
            Status = RowStatus.Observed
            LogMarginal = logMarginal
            IsExplained = isExplained
            Dropouts = None
        }

/// How a row's posterior is read.
type internal Reading =
    {
        /// Signs are taken from it.
        Null: float
        /// Whether a sign is in doubt at all. A rate's is not, unless it has a null.
        HasSigns: bool
        /// Whether the prior allowed for exact nulls.
        HasNull: bool
        /// Error rates count θ as null within this distance of it: for a coordinate, and for a contrast with some
        /// weights.
        Reach: int -> IMarginal -> float
        ContrastReach: float[] -> IMarginal -> float
        /// Error rates multiply the odds of the null by this.
        NullOdds: float
        /// The shares of a coordinate's continuous part that it loses and that the null gains, as it may drop out.
        Dropout: int -> struct (float * float)
        /// The ends of a coordinate's range, where the row's likelihood is highest there, and otherwise NaN.
        ReachedEnds: int -> struct (float * float)
        /// The least and the greatest mean, if the prior leaves open where some of its mass lies.
        MeanBounds: (struct (float * float)) option
        /// False under atoms that were fitted to the rows, where only means hold.
        HasSpread: bool
        /// The row's place, which gives it draws of its own.
        Number: int
    }

/// The posterior of one row's θ. Coordinates count from 0, and probabilities lie in [0, 1] exactly.
[<Sealed>]
type RowPosterior internal (joint: IJoint, weights: unit -> float[], evidence: Evidence, reading: Reading) =
    inherit ShownAsText()

    /// An interval that comes within this share of its length of an end that the row reaches goes on to that end. No
    /// table shows how near to 0 a prior reaches.
    static let nearEnd = 0.1

    let nullValue, hasSpread = reading.Null, reading.HasSpread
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

    /// The coordinate; the probability that θ counts as null; and the lesser of those that it is below and above.
    let aboutNull (coordinate: int) : int * float * float =
        let struct (lower, at, upper) = split coordinate nullValue

        let struct (below, near, above) =
            match reading.Reach coordinate (spreadOf coordinate) with
            | reach when reach > 0.0 ->
                let struct (below, _, _), struct (_, _, above) =
                    split coordinate (nullValue - reach), split coordinate (nullValue + reach)

                struct (below, at + max 0.0 (lower - below) + max 0.0 (upper - above), above)
            | _ -> struct (lower, at, upper)

        let struct (lost, gained) = reading.Dropout coordinate

        let ofNull =
            reading.NullOdds * ((1.0 - lost) * near + lost * at) + gained * (lower + upper)

        let total = (1.0 - lost) * (below + above) + ofNull
        coordinate, ofNull / total, (1.0 - lost) * min below above / total

    // Both rates of a coordinate are mostly asked for in turn.
    let mutable latest = -1, nan, nan

    let rates (coordinate: int) : int * float * float =
        match latest with
        | (last, _, _) as known when last = coordinate && last >= 0 -> known
        | _ ->
            let found = aboutNull coordinate
            latest <- found
            found

    internal new(joint: IJoint, nullValue: float, evidence: Evidence, ?weights: unit -> float[]) =
        RowPosterior(
            joint,
            defaultArg weights (fun () -> [||]),
            evidence,
            {
                Null = nullValue
                HasSigns = true
                HasNull = true
                Reach = (fun _ _ -> 0.0)
                ContrastReach = (fun _ _ -> 0.0)
                NullOdds = 1.0
                Dropout = (fun _ -> struct (0.0, 0.0))
                ReachedEnds = (fun _ -> struct (nan, nan))
                MeanBounds = None
                HasSpread = true
                Number = 0
            }
        )

    static member internal MeansAlone: string =
        "Under a bare NPMLE only means hold: its sds and intervals are too short, and it calls noise significant. "
        + "A shrinkage fit gives calibrated ones."

    /// The same posterior under atoms that were fitted to the rows, which refuses all but its means.
    member internal _.WithoutSpread: RowPosterior =
        RowPosterior(joint, weights, evidence, { reading with HasSpread = false })

    member internal _.Numbered(number: int) : RowPosterior =
        RowPosterior(joint, weights, evidence, { reading with Number = number })

    /// The row with another distribution, read in another way.
    member internal _.Revised(distribution: IJoint -> IJoint, rules: Reading -> Reading) : RowPosterior =
        RowPosterior(distribution joint, weights, evidence, rules reading)

    member internal _.Evidence: Evidence = evidence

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

    /// For a censored row, the least and the greatest mean over all places where the fit's mass may lie. Mean and Sd
    /// are NaN unless the two agree. For any other row, both are the mean.
    member this.MeanBounds(coordinate: int) : struct (float * float) =
        defaultArg reading.MeanBounds (struct (this.Mean coordinate, this.Mean coordinate))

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
    /// Under a fit, that of a count of 0 starts at 0 unless the prior keeps it well above.
    member this.Interval(coordinate: int, level: float) : struct (float * float) =
        Require.fraction (nameof level) level

        let lower, upper, struct (low, high) =
            this.Quantile(coordinate, 0.5 - 0.5 * level),
            this.Quantile(coordinate, 0.5 + 0.5 * level),
            reading.ReachedEnds coordinate

        let extended (own: float) (bound: float) =
            if abs (own - bound) < nearEnd * (upper - lower) then
                bound
            else
                own

        struct (extended lower low, extended upper high)

    /// P(θ < threshold)
    member _.Below(coordinate: int, threshold: float) : float =
        let struct (below, _, _) = split coordinate threshold
        below

    /// P(θ > threshold)
    member _.Above(coordinate: int, threshold: float) : float =
        let struct (_, _, above) = split coordinate threshold
        above

    /// The local false sign rate: the smaller of P(θ ≤ null) and P(θ ≥ null). A location with no null takes signs from
    /// 0. A rate or a variance with no null has no sign to get wrong, and gives NaN.
    member _.FalseSignRate(coordinate: int) : float =
        let _, at, lesser = rates coordinate
        if reading.HasSigns then min 1.0 (at + lesser) else nan

    /// The local false discovery rate: P(θ = null). It is NaN under a fit with no null.
    member _.FalseDiscoveryRate(coordinate: int) : float =
        let _, at, _ = rates coordinate
        if reading.HasNull then min 1.0 at else nan

    /// The posterior of Σ weights_k·θ_k, as one coordinate. Its null is its value when all of θ is at the null.
    member _.Contrast(weights: float[]) : RowPosterior =
        if weights.Length <> joint.Dimension || not (Vec.allFinite weights) then
            $"There must be {joint.Dimension} finite numbers, but they are {Require.showPoint weights}."
            |> Require.reject (nameof weights)

        let own = Array.copy weights

        let times (factor: float) =
            joint.Contrast(Vec.scale factor own, nullValue)

        // A multiple of one coordinate drops out when that does.
        let dropout (_: int) =
            match Vec.indicesWhere own.Length (fun k -> own[k] <> 0.0) with
            | [| k |] -> reading.Dropout k
            | _ -> struct (0.0, 0.0)

        RowPosterior(
            Product.Of(times 1.0, times),
            (fun () -> [||]),
            evidence,
            { reading with
                Null = Contrast.ofNull nullValue own
                HasSigns = true
                MeanBounds = None
                Dropout = dropout
                ReachedEnds = fun _ -> struct (nan, nan)
                Reach = fun _ -> reading.ContrastReach own
                ContrastReach = fun factor -> reading.ContrastReach(Vec.scale factor[0] own)
            }
        )

    /// Equal seeds give a row equal draws, and the rows of one dataset independent ones.
    member _.Draws(count: int, seed: int) : float[][] =
        Require.atLeast 0 (nameof count) count
        requireSpread ()
        joint.Draws(count, Seed.stream seed reading.Number)

    override this.ToString() : string =
        String.Join(
            ", ",
            List.init joint.Dimension (fun k ->
                $"%.6g{this.Mean k}" + (if hasSpread then $" ± %.3g{this.Sd k}" else ""))
        )
