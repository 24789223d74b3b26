/// The widest normal distribution about the null that the rows cannot tell from the null itself.
module internal Iklpd.NullWidth

open System

/// The width is found from this many rows of one coordinate, or of several. Fewer only make it wider.
let private univariateRows, jointRows = 10_000, 3000

/// Half the 90% point of χ²(1): a one-sided 95% limit of the log-likelihood.
let private rejectingFall = 1.35

/// The widths that are tried for the null, in typical errors, from wide to narrow.
let private widthsTried = Array.init 40 (fun j -> 2.0 ** (-float j / 6.0))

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
let private cellsOf (value: float) (prior: Prior) (likelihood: Likelihood) : int -> ScalarRow option[] =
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
let private widest (value: float) (ends: float * float) (rows: (float * float * ScalarRow)[]) : float =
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

/// The sd for each coordinate. Only a prior with tails was left free enough to need them, and any other gets none.
let fit (context: FitContext) (prior: Prior) (rows: Dataset) : float[] =
    match context.Null with
    | Some value when prior.HasTails ->
        let sample =
            Excerpt.sample
                (if prior.Dimension = 1 then univariateRows else jointRows)
                (Seed.stream context.Seed 14)
                rows

        let likelihood = sample.Likelihood
        let cellsOf, weights = cellsOf value prior likelihood, likelihood.Rows.GivenWeights
        let cells = Array.zeroCreate<(float * float * ScalarRow) option[]> weights.Length

        FitPosteriors.visit
            (FitMonitor(context.Token, ignore))
            ({ Value = context.Null; Widths = [||] }, prior)
            (sample, weights)
            (fun i row ->
                cells[i] <-
                    cellsOf i
                    |> Array.mapi (fun k -> Option.map (fun cell -> weights[i], row.FalseDiscoveryRate k, cell)))
        |> ignore<float[]>

        Vec.init prior.Dimension (fun k ->
            widest value (likelihood.Domain.Low[k], likelihood.Domain.High[k]) (cells |> Array.choose (Array.item k)))
    | _ -> [||]
