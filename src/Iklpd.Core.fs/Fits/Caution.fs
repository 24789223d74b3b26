namespace Iklpd

open System

/// What a fit takes as null.
type internal NullModel =
    {
        /// Where the prior has a point mass.
        Value: float option
        /// For each coordinate, the sd of the largest effects that could pass for that point. Empty if the prior is to
        /// be taken at its word. With no null, the typical error that sets a margin for signs.
        Widths: float[]
        /// Error rates multiply the odds of the null by this.
        Odds: float
        /// The odds that a coordinate is exactly null where a joint prior has it near the null, but not at it.
        DropoutOdds: float
        /// For each coordinate, the chance that each Gaussian of a joint prior is wholly null there. Empty if the rows
        /// have no dropouts.
        Idle: float[][]
    }

    /// A null with no allowance for what the rows leave open.
    static member Plain(value: float option) : NullModel =
        {
            Value = value
            Widths = [||]
            Odds = 1.0
            DropoutOdds = 0.0
            Idle = [||]
        }

/// Allows, in a row's answers, for what no table can tell of a fitted prior: whether effects far below the errors are
/// exactly null, and how heavy the far tails are.
module internal Caution =
    /// Dropouts need cells with independent errors, and no prior knows which contrasts will be asked for. The error
    /// rates of other rows' joint priors, and of contrasts, count θ as null within this many posterior sds of it, or
    /// within this share of its standard error.
    let private slack, errorSlack = 0.6, 0.4

    /// The null's pseudo-count keeps error rates on the safe side. It has little hold on one column of several with
    /// correlated errors, or on selected rows, so there the null's odds are multiplied by this.
    let private weakNullOdds = 1.5

    /// A posterior on a half-line whose sd is this many times its mean may owe that mean to its far tails.
    let private trimmedAbove = 2.0

    /// The normal scores over which the moments of the central 80% are taken. They stand in for the whole's if its
    /// mean is this many times theirs, which no gamma distribution of shape 0.1 or more comes near.
    let private scores, farFactor = [| -1.2 .. 0.16..1.21 |], 5.0

    /// A marginal whose quantiles also hold if its null is really N(centre, sd²), kept between two ends.
    let private widened
        (value: float)
        (low: float, high: float)
        (centre: float, sd: float)
        (plain: IMarginal)
        : IMarginal =
        let struct (_, share, _) = plain.Split value

        plain
        |> Joint.restated (plain.Mean, plain.Sd) (fun probability ->
            let own, tail = plain.Quantile probability, min probability (1.0 - probability)

            if tail >= 0.5 * share || tail = 0.0 then
                own
            elif probability < 0.5 then
                min own (max low (centre + sd * Special.normalQuantile (tail / share)))
            else
                max own (min high (centre - sd * Special.normalQuantile (tail / share))))

    /// A marginal with the mean and sd of its central 80%, if its far tails would decide them.
    let private trimmed (plain: IMarginal) : IMarginal =
        let central () : struct (float * float) =
            Weighted.moments
                (scores |> Array.map (fun z -> exp (-0.5 * z * z)))
                (scores |> Array.map (Special.normalBelow >> plain.Quantile))
                [||]

        match
            (if plain.Sd > trimmedAbove * abs plain.Mean then
                 central ()
             else
                 struct (nan, nan))
        with
        | struct (mean, sd) when 0.0 < abs mean && farFactor * abs mean < abs plain.Mean ->
            Joint.restated (mean, sd) plain.Quantile plain
        | _ -> plain

    /// Revises the posterior of a row, given by its number, under a fitted prior.
    let apply (nulls: NullModel) (prior: Prior) (likelihood: Likelihood) : int -> RowPosterior -> RowPosterior =
        let domain, reader, isCareful =
            likelihood.Domain, likelihood.Rows.Reader, nulls.Widths.Length > 0 && nulls.Value.IsSome

        let value = defaultArg nulls.Value 0.0

        // Independent coordinates would hold every pattern of nulls, but some rows cannot take them. Among selected
        // rows, small effects are distributed almost exactly as nulls are.
        let family = likelihood.Family
        let isWeak = family.HasCorrelatedErrors || family.IsSelected

        let isEntangled =
            isWeak
            || (prior.Form.IsJoint && family.ColumnCount > 1 && nulls.Idle.Length = 0)

        let idle =
            nulls.Idle
            |> Array.map (fun own -> Array.append own (Array.zeroCreate Kernels.Lanes.Widest))

        let dropout (dropouts: Lazy<Kernels.Dropouts>) (k: int) : struct (float * float) =
            match dropouts.Value.Of(k, nulls.DropoutOdds, idle[k]) with
            | struct (whole, lost, gained) when lost > 0.0 -> struct (min 1.0 (lost / whole), gained / whole)
            | _ -> struct (0.0, 0.0)

        let reachedEnds (i: int) (k: int) : struct (float * float) =
            let ifBest (bound: float) =
                if reader.Best(i, k) = bound && not (reader.IsUnused i) then
                    bound
                else
                    nan

            struct (ifBest domain.Low[k], ifBest domain.High[k])

        let reach (i: int) (weights: float[]) (own: IMarginal) : float =
            let error (k: int) (weight: float) =
                match reader.TryScalar(i, k) with
                | Some row -> weight * row.Error
                | None -> 0.0

            if isEntangled || (weights |> Array.filter ((<>) 0.0)).Length > 1 then
                max (slack * own.Sd) (errorSlack * Array.fold Special.hypot 0.0 (Array.mapi error weights))
            else
                0.0

        let rules (i: int) (evidence: Evidence) (reading: Reading) : Reading =
            { reading with
                HasSigns = nulls.Value.IsSome || family.IsLocation
                HasNull = nulls.Value.IsSome
                NullOdds = nulls.Odds * (if isWeak && isCareful then weakNullOdds else 1.0)
                Dropout =
                    match evidence.Dropouts with
                    | Some own when idle.Length > 0 -> dropout own
                    | _ -> reading.Dropout
                ReachedEnds =
                    if prior.HasTails then
                        reachedEnds i
                    else
                        reading.ReachedEnds
                Reach =
                    if isCareful && isEntangled then
                        (fun k -> reach i (Vec.axis prior.Dimension k))
                    elif nulls.Widths.Length > 0 && not isCareful then
                        (fun k _ -> errorSlack * nulls.Widths[k])
                    else
                        reading.Reach
                ContrastReach = if isCareful then reach i else reading.ContrastReach
            }

        /// The row's posterior if it is null and the null has its widest spread.
        let nearNull (i: int) (k: int) : float * float =
            let sd = nulls.Widths[k]

            match (if sd > 0.0 then reader.TryScalar(i, k) else None) with
            | Some row ->
                let spread = Special.hypot sd row.Error
                value + pown (sd / spread) 2 * (row.Estimate - value), sd * (row.Error / spread)
            | None -> value, (if Double.IsNaN(reader.Exact(i, k)) then sd else 0.0)

        let isTrimmed =
            Array.init prior.Dimension (fun k ->
                prior.HasTails && domain.Low[k] >= 0.0 && domain.High[k] > Link.LongRange)

        let revised (i: int) (joint: IJoint) : IJoint =
            { new IJoint with
                member _.Dimension = joint.Dimension
                member _.Covariance(k, other) = joint.Covariance(k, other)
                member _.Draws(count, random) = joint.Draws(count, random)

                member _.Marginal k =
                    let own =
                        if isTrimmed[k] then
                            trimmed (joint.Marginal k)
                        else
                            joint.Marginal k

                    if isCareful then
                        widened value (domain.Low[k], domain.High[k]) (nearNull i k) own
                    else
                        own

                member _.Contrast(weights, nullValue) =
                    let own, at = joint.Contrast(weights, nullValue), Contrast.ofNull nullValue weights

                    if isCareful then
                        let centres, sds = Array.unzip (Array.init weights.Length (nearNull i))
                        let sd = Array.map2 (*) weights sds |> Array.fold Special.hypot 0.0
                        widened at (-infinity, infinity) (Contrast.at nullValue weights centres, sd) own
                    else
                        own
            }

        fun i row -> row.Revised(revised i, rules i row.Evidence)
