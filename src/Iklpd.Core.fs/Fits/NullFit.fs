/// What a fitted prior leaves open about exact nulls: how large an effect could pass for one, and how many it misses.
module internal Iklpd.NullFit

open System

/// Both are found from this many rows of one coordinate, or of several. Fewer only make them more cautious.
let private univariateRows, jointRows = 10_000, 3000

/// Half the 90% point of χ²(1): a one-sided 95% limit of the log-likelihood.
let private rejectingFall = 1.35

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

/// The widest normal about the null that some rows do not reject in its place, between two ends of θ. Each row is
/// given by its weight, its P(null) and its likelihood.
let private widest (value: float) (ends: float * float) (rows: (float * float * ScalarRow)[]) : float =
    if rows.Length = 0 then
        0.0
    else
        let widths =
            Vec.scale (Vec.typical [| for _, _, row in rows -> row.Error |]) widthsTried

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

/// The odds of a dropout that are equally likely before the rows are seen.
let private oddsTried = [| 0.0; 0.0625; 0.125; 0.25; 0.5; 1.0; 2.0; 4.0 |]

/// The prior was fitted without dropouts, and has taken most of them for small effects. The odds that the rows still
/// show are multiplied by this. More would cost right calls where there are no dropouts.
let private absorbed = 3.0

/// Lower odds than this count as 0. Chance gives as much to tables with no dropouts.
let private leastOdds = 0.25

/// The log-likelihood of each of the odds tried, from each cell of a row given its others.
let private dropoutLogs (d: int) (dropout: int -> float -> struct (float * float)) : float[] =
    oddsTried
    |> Array.map (fun odds ->
        Vec.sumOver (if odds > 0.0 then d else 0) (fun k ->
            let struct (lost, gained) = dropout k odds
            log (1.0 - lost + gained)))

let private dropoutOdds (logsOfRows: float[][]) : float =
    match logsOfRows with
    | [||] -> 0.0
    | _ ->
        let odds =
            absorbed * Vec.dot oddsTried (Vec.softmax (Array.reduce Vec.plus logsOfRows))

        if odds > leastOdds then odds else 0.0

/// Only a prior with tails was left free enough to need any allowance.
let fit (context: FitContext) (prior: Prior) (rows: Dataset) : NullModel =
    let plain, d = NullModel.Plain context.Null, prior.Dimension

    match context.Null with
    | Some value when prior.HasTails ->
        let sample =
            Excerpt.sample (if d = 1 then univariateRows else jointRows) (Seed.stream context.Seed 14) rows

        let likelihood = sample.Likelihood
        let cellsOf, weights = cellsOf value prior likelihood, likelihood.Rows.GivenWeights
        let cells = Array.zeroCreate<(float * float * ScalarRow) option[]> weights.Length
        let dropouts = Array.zeroCreate<float[] option> weights.Length

        FitPosteriors.visit (FitMonitor(context.Token, ignore)) (plain, prior) (sample, weights) (fun i row ->
            dropouts[i] <- row.Evidence.Dropout |> Option.map (dropoutLogs d >> Vec.scale weights[i])

            cells[i] <-
                cellsOf i
                |> Array.mapi (fun k -> Option.map (fun cell -> weights[i], row.FalseDiscoveryRate k, cell)))
        |> ignore<float[]>

        { plain with
            Widths =
                Vec.init d (fun k ->
                    cells
                    |> Array.choose (Array.item k)
                    |> widest value (likelihood.Domain.Low[k], likelihood.Domain.High[k]))
            DropoutOdds = dropoutOdds (Array.choose id dropouts)
        }
    | _ -> plain
