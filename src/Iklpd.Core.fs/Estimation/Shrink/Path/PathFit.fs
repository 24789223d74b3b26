/// The class of priors on the KL path. It needs nothing but the likelihood, and so suits every family.
module internal Iklpd.PathFit

open System

/// The path is followed for about this many rows. Its matrix then has 32 MB.
let private mostRows = 4000

/// The effective draws for a row's density under the null or the tail.
let private backgroundDraws = 8

/// A Gaussian that stands for less than this share of a row is left out.
let private leastRows = 0.002

/// Where the prior may have point masses, with their pseudo-counts. Each pins the coordinates that the x columns
/// measure, and has NaN for any others. They are the null, and the lower bound if a row is there: zeros may have a rate
/// of 0.
let private pointMasses (context: FitContext) (likelihood: Likelihood) : (float[] * float) list =
    let domain, reader = likelihood.Domain, likelihood.Rows.Reader
    let measured = [ 0 .. min domain.Dimension likelihood.Family.ColumnCount - 1 ]

    let pinning (value: int -> float) =
        Vec.init domain.Dimension (fun k -> if k < measured.Length then value k else nan)

    let isAtBound (i: int) =
        measured
        |> List.forall (fun k -> reader.Best(i, k) <= domain.Low[k] && context.Null <> Some domain.Low[k])

    [
        for value in Option.toList context.Null do
            pinning (fun _ -> value), PseudoCount.ofNull likelihood.TotalWeight
        if Seq.exists isAtBound (seq { 0 .. likelihood.RowCount - 1 }) then
            pinning (Array.get domain.Low), PseudoCount.Tail
    ]

/// Each coordinate's tail, from narrow to wide, as Gaussians.
let private tailAround (links: Link[]) (guess: Gaussian) : (float * Gaussian)[] =
    let tails =
        links
        |> Array.mapi (fun k link -> UnivariateProblem.tailOn link guess.Mean[k] (Gaussian.sd guess k))

    tails
    |> Array.maxBy _.Length
    |> Array.mapi (fun j longest ->
        let parts = tails |> Array.map (fun own -> own[min j (own.Length - 1)])

        longest.Mass,
        { Gaussian.point (parts |> Array.map _.Centre) with
            Residual = parts |> Array.map _.Width
        })

/// The trend of each coordinate's centre, fitted to the rows' sites as if those were normal rows.
let private trendsOf (context: FitContext) (data: Dataset) (links: Link[]) (typical: Gaussian) : Trend[] =
    let likelihood = data.Likelihood

    let sites =
        context.Init(likelihood.RowCount, 16, fun i -> RowSampler(likelihood, i, links, typical).Site.Row)

    links
    |> Array.mapi (fun k link ->
        let column =
            Likelihood.normal
                [| for site in sites -> site.X[k] |]
                (Each [| for site in sites -> 1.0 / site.Inverses[k] |])
            |> Likelihood.withWeights likelihood.Rows.Reader.Weights

        let own =
            context.WithNull(
                context.Null
                |> Option.map link.Of
                |> Option.filter (fun u -> Double.IsFinite u && k < likelihood.Family.ColumnCount)
            )

        UnivariateFit.centreTrend own (UnivariateRows.create (Dataset(column, data.Covariates, None)) 0))

/// The prior for usable rows of a family with continuous parameters.
let private continuous (context: FitContext) (data: Dataset) : KlPath.Result * Prior =
    context.Begin "the start of the KL path"
    let likelihood, weights = data.Likelihood, data.Likelihood.Rows.Reader.Weights
    let links = Array.init likelihood.Domain.Dimension (Link.ofDomain likelihood.Domain)

    let masses = pointMasses context likelihood
    let pins = masses |> List.tryHead |> Option.map fst
    let guess, near = PathStart.firstGuess likelihood links

    let startWith (trends: Trend[]) : Gaussian * (int -> float[]) =
        let shift =
            JointPrior.bindTrends data.Covariates likelihood.Rows.Reader trends
            >> Array.map _.Shift

        PathStart.fit context (likelihood, links) pins shift (guess, near), shift

    let flat = Array.create links.Length Trend.none
    let level = startWith flat

    let trends =
        if data.Covariates.IsEmpty then
            flat
        else
            trendsOf context data links (fst level)

    let start, shift =
        if trends |> Array.exists (fun own -> own.Effects.Length > 0) then
            startWith trends
        else
            level

    let background, counts =
        Array.unzip
            [|
                for values, count in masses -> [| 1.0, Gaussian.pinned values start |], count
                yield tailAround links guess, PseudoCount.Tail
            |]

    let particles, first = Particles(links, start), background.Length

    let logsOf (i: int) : float[] =
        let row = RowSampler(likelihood, i, links, Gaussian.moved (shift i) start)

        Array.append
            (background |> Array.map (fun group -> row.LogMarginal(group, backgroundDraws)))
            (particles.Logs(row, shift i))

    let matrix =
        ComponentMatrix(context, likelihood.RowCount, first + particles.Count, logsOf)

    let spread (shares: float[]) : float[] =
        Array.append shares[.. first - 1] (Array.create particles.Count (shares[first] / float particles.Count))

    // The null and the tail start with the weights that fit best beside the start as a whole.
    let shares =
        let columns =
            Array.init (first + 1) (fun b -> matrix.LogMix(spread (Vec.axis (first + 1) b)))

        let small =
            ComponentMatrix(
                context,
                likelihood.RowCount,
                first + 1,
                fun i -> columns |> Array.map (fun column -> column[i])
            )

        (MixtureWeights.fit
            context
            Kernels.Shards.Alone
            small
            (Array.append counts [| PseudoCount.Components |])
            weights)
            .Weights

    let path =
        KlPath.follow context matrix (spread shares, spread (Array.append counts [| PseudoCount.Components |])) weights

    let groups =
        background
        |> Array.mapi (fun b group -> group |> Array.map (fun (share, part) -> share * path.Weights[b], part))

    let joint =
        JointPrior.normalised
            {
                Links = links
                Fixed = Array.concat groups[.. first - 2]
                Bulk =
                    particles.Summary path.Weights[first..]
                    |> Array.filter (fun (mass, _) -> mass * max 1.0 likelihood.TotalWeight > leastRows)
                Tail = Array.last groups
                Trends = trends
            }

    path, Prior.OfJoint joint

/// The prior for a matrix, whose path starts from equal weights on its columns.
let private discrete (context: FitContext) (likelihood: Likelihood) (columns: float[][]) : KlPath.Result * Prior =
    let logs =
        likelihood.Rows.MapJointLogs(Measure.uniform columns, _.Logs) |> Array.ofSeq

    let even = Array.create columns.Length (1.0 / float columns.Length)
    let matrix = ComponentMatrix(context, logs.Length, columns.Length, Array.get logs)

    let path =
        KlPath.follow context matrix (even, Vec.scale PseudoCount.Components even) likelihood.Rows.Reader.Weights

    { path with
        Scores = path.Scores |> Array.map ((+) (log (float columns.Length)))
    },
    Prior.ofMeasure (Measure.create columns path.Weights)

/// Fits some of the compared rows, among them all that are ever held out. Also gives their held-out log-densities.
let private fit (context: FitContext) (rows: FitRows) : Choice * float[] =
    let compared = Subset.ofWeights rows.Compared.Likelihood.Rows.Reader.Weights
    let columns = NpmleStep.columnsOf rows.Likelihood

    let held, others =
        compared.Numbers
        |> Array.partition (fun i -> rows.Folds |> Array.exists (fun fold -> fold[i] > 0.0))

    let some =
        others
        |> Array.randomShuffleWith (Seed.stream context.Seed 11)
        |> Array.truncate (
            if columns.IsSome then
                others.Length
            else
                max 0 (mostRows - held.Length)
        )
        |> Array.append held

    let data = Excerpt.create rows.Compared (Subset.pick some compared)

    let path, prior =
        match columns with
        | Some atoms -> discrete context data.Likelihood atoms
        | None -> continuous context data

    { Choice.only path.Name prior true with
        Candidates = path.Candidates
    },
    Vec.scatter compared.Numbers.Length 0.0 some path.Scores

let private contenders (context: FitContext) (rows: FitRows) (_: float) : Contender list =
    let choice, scores = fit context rows

    [
        {
            Name = choice.Name
            HeldOut = Array.create rows.Folds.Length scores
            Finish = fun _ comparison -> { choice with Candidates = comparison }
            Hedge = Some choice.Prior
        }
    ]

let priors: PriorClass =
    { Classes.create "path" (fun context rows -> fst (fit context rows)) with
        Contenders = Some contenders
        TakesCorrelation = true
        MayBeCentred = true
    }
    |> Classes.suiting "the columns of a matrix cannot depend on covariates" (fun rows ->
        not rows.Likelihood.Family.IsDiscrete || rows.Data.Covariates.IsEmpty)
    |> Classes.suiting "its bounds leave a coordinate of θ no room" (fun rows ->
        rows.Likelihood.Family.IsDiscrete
        || Array.forall2 (<) rows.Likelihood.Domain.Low rows.Likelihood.Domain.High)
