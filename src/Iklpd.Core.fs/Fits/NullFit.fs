/// What a fitted prior leaves open about exact nulls: how large an effect could pass for one, and how many it misses.
module internal Iklpd.NullFit

open System

/// Both are found from this many rows of one coordinate, or of several. Fewer only make them more cautious.
let private univariateRows, jointRows = 10_000, 3000

/// Half the 90% point of χ²(1): a one-sided 95% limit of the log-likelihood.
let private rejectingFall = 1.35

/// With fewer rows than about this, the null's pseudo-count is too small to keep error rates on the safe side. They
/// then take up to twice its odds: in full from this share of nulls on, and far less where few rows are null.
let private fewRows, mostlyNull = 60.0, 0.45

/// The widths that are tried for the null, in typical errors, from wide to narrow. They fill whole registers.
let private widthsTried = Array.init 40 (fun j -> 2.0 ** (-float j / 6.0))

/// log ∫ exp ℓ dN(value, sd²) for each of some sds: in closed form, or by Gauss–Hermite where ℓ is smooth at that
/// scale.
let private widenedLogs (value: float) (low: float, high: float) (sds: float[]) : ScalarRow -> float[] =
    let normals = Component.inLanes (Array.map (Component.normal 1.0 value) sds)

    let nodes =
        [|
            for side in [ -1.0; 1.0 ] do
                for sd in sds -> Math.Clamp(value + side * sqrt 3.0 * sd, low, high)
        |]

    fun row ->
        let logs = normals.LogsAgainst(row.Estimate, row.Error)

        for logAt in Option.toList row.Log do
            let atNodes, centre = Array.create nodes.Length -(row.LogAt value), row.LogAt value
            logAt.Invoke(ReadOnlySpan nodes, Span atNodes)
            Kernels.Simd.Best.Exp(Span atNodes)

            let smooth =
                Kernels.Vectors.Log(Vec.init sds.Length (fun j -> (4.0 + atNodes[j] + atNodes[sds.Length + j]) / 6.0))

            for j in 0 .. sds.Length - 1 do
                if sds[j] <= row.Error then
                    logs[j] <- centre + smooth[j]

        logs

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
                let slope = link.Slope value

                if k < likelihood.Family.ColumnCount && Double.IsFinite(link.Of value) then
                    ScalarRow.ofNormal (value + (site.X[k] - link.Of value) / slope) (slope * site.Inverses[k])
                else
                    None)
    | _ -> fun i -> Array.init prior.Dimension (fun k -> likelihood.Rows.Reader.TryScalar(i, k))

let private typicalError (rows: (float * float * ScalarRow)[]) : float =
    if rows.Length = 0 then
        0.0
    else
        Vec.typical [| for _, _, row in rows -> row.Error |]

/// The widest normal about the null that some rows do not reject in its place, between two ends of θ. Each row is
/// given by its weight, its P(null) and its likelihood.
let private widest (value: float) (ends: float * float) (rows: (float * float * ScalarRow)[]) : float =
    if rows.Length = 0 then
        0.0
    else
        let widths = Vec.scale (typicalError rows) widthsTried

        let logsOf, logs, terms =
            widenedLogs value ends widths, Array.zeroCreate<float> widths.Length, Array.zeroCreate<float> widths.Length

        for weight, rate, row in rows do
            if rate > 1e-9 then
                let own, centre = logsOf row, row.LogAt value

                for j in 0 .. widths.Length - 1 do
                    own[j] <- own[j] - centre

                Kernels.Simd.Best.Exp(Span own)

                for j in 0 .. widths.Length - 1 do
                    own[j] <- 1.0 - rate + rate * own[j]

                Kernels.Vectors.Log(ReadOnlySpan own, Span terms)
                Kernels.Vectors.AddScaled(weight, ReadOnlySpan terms, Span logs)

        match
            logs
            |> Array.tryFindIndex (fun own -> own >= max 0.0 (Vec.largest logs) - rejectingFall)
        with
        | Some place -> widths[place]
        | None -> 0.0

/// The factor on the null's odds in a table of so many rows, from its cells' weights and P(null).
let private oddsOfNull (count: float) (cells: (float * float * ScalarRow)[]) : float =
    let share =
        Array.sumBy (fun (weight, rate, _) -> weight * rate) cells
        / max 1e-300 (Array.sumBy (fun (weight, _, _) -> weight) cells)

    1.0 + min 1.0 (pown (share / mostlyNull) 3) / (1.0 + pown (count / fewRows) 2)

/// Only a prior with tails was left free enough to need any allowance. With no null, `guardsSigns` still allows for
/// effects of exactly 0, which would take the sign of their prior's noise.
let fit (context: FitContext) (guardsSigns: bool) (prior: Prior) (rows: Dataset) : NullModel =
    let plain, d = NullModel.Plain context.Null, prior.Dimension

    match defaultArg context.Null 0.0 with
    | value when prior.HasTails && (context.Null.IsSome || guardsSigns) ->
        let sample =
            Excerpt.sample (if d = 1 then univariateRows else jointRows) (Seed.stream context.Seed 14) rows

        let likelihood = sample.Likelihood
        let cellsOf, weights = cellsOf value prior likelihood, likelihood.Rows.GivenWeights
        let cells = Array.zeroCreate<(float * float * ScalarRow) option[]> weights.Length
        let dropouts = Array.zeroCreate<(float * Kernels.Dropouts) option> weights.Length

        FitPosteriors.visit (FitMonitor(context.Token, ignore)) (plain, prior) (sample, weights) (fun i row ->
            dropouts[i] <- row.Evidence.Dropouts |> Option.map (fun own -> weights[i], own.Value)

            cells[i] <-
                cellsOf i
                |> Array.mapi (fun k -> Option.map (fun cell -> weights[i], row.FalseDiscoveryRate k, cell)))
        |> ignore<float[]>

        let columns = Array.init d (fun k -> Array.choose (Array.item k) cells)

        let odds, idle =
            match prior.Form, Array.choose id dropouts with
            | PriorForm.Joint joint, some when some.Length > 0 ->
                DropoutFit.fit
                    context
                    (value, joint)
                    [| for column in columns -> [| for _, _, cell in column -> cell |] |]
                    some
            | _ -> 0.0, [||]

        let allowing =
            { plain with
                DropoutOdds = odds
                Idle = idle
            }

        if context.Null.IsSome then
            { allowing with
                Widths =
                    columns
                    |> Array.mapi (fun k -> widest value (likelihood.Domain.Low[k], likelihood.Domain.High[k]))
                Odds = oddsOfNull rows.Likelihood.TotalWeight (Array.concat columns)
            }
        else
            { allowing with
                Widths = Array.map typicalError columns
            }
    | _ -> plain
