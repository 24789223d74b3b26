namespace Iklpd

open System

/// What a fit takes as null.
type internal NullModel =
    {
        /// Where the prior has a point mass.
        Value: float option
        /// For each coordinate, the sd of the largest effects that could pass for that point. Empty if the prior is to
        /// be taken at its word.
        Widths: float[]
    }

/// Allows, in a row's answers, for what no table can tell of a fitted prior: whether effects far below the errors are
/// exactly null, and how heavy the far tails are.
module internal Caution =
    /// A joint prior cannot hold every pattern of exact nulls, and no prior knows which contrasts will be asked for.
    /// Their error rates therefore count θ as null within this many posterior sds of it, and a contrast also within
    /// this share of its own standard error.
    let private slack, contrastSlack = 0.6, 0.4

    /// Half the 90% point of χ²(1): a one-sided 95% limit of the log-likelihood.
    let private rejectingFall = 1.35

    /// The widths that are tried for the null, in typical errors, from wide to narrow.
    let private widthsTried = Array.init 40 (fun j -> 2.0 ** (-float j / 6.0))

    /// A posterior on a half-line whose sd is this many times its mean may owe that mean to its far tails.
    let private trimmedAbove = 2.0

    /// The normal scores over which the moments of the central 80% are taken. They stand in for the whole's if its
    /// mean is this many times theirs, which no gamma distribution of shape 0.1 or more comes near.
    let private scores, farFactor = [| -1.2 .. 0.16..1.21 |], 5.0

    /// ∫ exp ℓ dN(value, sd²)/exp ℓ(value): in closed form, or by Gauss–Hermite where ℓ is smooth at that scale.
    let private widenedRatio (value: float) (low: float, high: float) (sd: float) (row: ScalarRow) : float =
        if row.Log.IsNone || row.Error < sd then
            exp (
                Component.logAgainstNormal row.Estimate row.Error (Component.normal 1.0 value sd)
                - row.LogAt value
            )
        else
            let at (side: float) =
                exp (row.LogAt(Math.Clamp(value + side * sqrt 3.0 * sd, low, high)) - row.LogAt value)

            (4.0 + at -1.0 + at 1.0) / 6.0

    /// Each row's likelihood for each coordinate on its own. Rows that cannot be read so give their Laplace
    /// approximations, as straight lines in θ about the null.
    let cellsOf (value: float) (prior: Prior) (likelihood: Likelihood) : int -> ScalarRow option[] =
        match prior.Form with
        | PriorForm.Joint joint when likelihood.Family.Form.IsOpaque ->
            let typical = JointPrior.typical joint

            fun i ->
                let site = RowSampler(likelihood, i, joint.Links, typical).Site.Row

                joint.Links
                |> Array.mapi (fun k link ->
                    let own, slope = site.Margin k, link.Slope value

                    if k < likelihood.Family.ColumnCount && Double.IsFinite(link.Of value) then
                        Some
                            { own with
                                Estimate = value + (own.Estimate - link.Of value) / slope
                                Error = own.Error / slope
                            }
                    else
                        None)
        | _ -> fun i -> Array.init prior.Dimension (fun k -> likelihood.Rows.Reader.TryScalar(i, k))

    /// The widest normal about the null that some rows do not reject in its place, between two ends of θ. Each row is
    /// given by its weight, its P(null) and its likelihood.
    let nullWidth (value: float) (ends: float * float) (rows: (float * float * ScalarRow)[]) : float =
        let logLikelihood (sd: float) : float =
            rows
            |> Array.sumBy (fun (weight, rate, row) ->
                if rate > 1e-9 then
                    weight * log (1.0 - rate + rate * widenedRatio value ends sd row)
                else
                    0.0)

        if rows.Length = 0 then
            0.0
        else
            let widths =
                Vec.scale (Vec.typical [| for _, _, row in rows -> row.Error |]) widthsTried

            let logs = Array.map logLikelihood widths

            match
                logs
                |> Array.tryFindIndex (fun own -> own >= max 0.0 (Vec.largest logs) - rejectingFall)
            with
            | Some place -> widths[place]
            | None -> 0.0

    /// A marginal whose quantiles also hold if its null is really N(centre, sd²), kept between two ends.
    let private widened
        (value: float)
        (low: float, high: float)
        (centre: float, sd: float)
        (plain: IMarginal)
        : IMarginal =
        let struct (_, share, _) = plain.Split value

        { new IMarginal with
            member _.Mean = plain.Mean
            member _.Sd = plain.Sd
            member _.Split threshold = plain.Split threshold

            member _.Quantile probability =
                let own, tail = plain.Quantile probability, min probability (1.0 - probability)

                if tail >= 0.5 * share || tail = 0.0 then
                    own
                elif probability < 0.5 then
                    min own (max low (centre + sd * Special.normalQuantile (tail / share)))
                else
                    max own (min high (centre - sd * Special.normalQuantile (tail / share)))
        }

    /// A marginal with the mean and sd of its central 80%, if its far tails would decide them.
    let private trimmed (plain: IMarginal) : IMarginal =
        let central () : struct (float * float) =
            Weighted.moments
                (scores |> Array.map (fun z -> exp (-0.5 * z * z)))
                (scores |> Array.map (Special.normalBelow >> plain.Quantile))
                (Array.zeroCreate scores.Length)

        match
            (if plain.Sd > trimmedAbove * abs plain.Mean then
                 central ()
             else
                 struct (nan, nan))
        with
        | struct (mean, sd) when 0.0 < abs mean && farFactor * abs mean < abs plain.Mean ->
            { new IMarginal with
                member _.Mean = mean
                member _.Sd = sd
                member _.Split threshold = plain.Split threshold
                member _.Quantile probability = plain.Quantile probability
            }
        | _ -> plain

    /// Revises the posterior of a row, given by its number, under a fitted prior.
    let apply (nulls: NullModel) (prior: Prior) (likelihood: Likelihood) : int -> RowPosterior -> RowPosterior =
        let domain, reader, isCareful =
            likelihood.Domain, likelihood.Rows.Reader, nulls.Widths.Length > 0

        let value = defaultArg nulls.Value 0.0

        // Independent coordinates would hold every pattern of nulls, but these rows cannot take them.
        let isEntangled =
            likelihood.Family.HasCorrelatedErrors
            || (likelihood.Family.Form.IsOpaque && likelihood.Family.ColumnCount > 1)

        let contrastError (i: int) (weights: float[]) : float =
            let error (k: int) =
                reader.TryScalar(i, k) |> Option.map _.Error |> Option.defaultValue 0.0

            weights
            |> Array.mapi (fun k weight -> weight * error k)
            |> Array.fold Special.hypot 0.0

        let rules (i: int) (reading: Reading) : Reading =
            { reading with
                HasSigns = nulls.Value.IsSome || likelihood.Family.IsLocation
                HasNull = nulls.Value.IsSome
                Reach =
                    if isCareful && isEntangled then
                        (fun own -> slack * own.Sd)
                    else
                        reading.Reach
                ContrastReach =
                    if isCareful then
                        (fun weights own -> max (slack * own.Sd) (contrastSlack * contrastError i weights))
                    else
                        reading.ContrastReach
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

        fun i row -> row.Revised(revised i, rules i)
