/// Priors that are mixtures of given ones, and those for families whose rows only the kernels can read: a matrix,
/// location-scale, and custom families of several parameters.
module internal Iklpd.AtomFit

open System

/// The NPMLE is fitted once for each fold, so it gets no more rows than this.
let private mostRows = 4000

/// Points in the cloud around an atom, in pairs of opposites.
let private cloudPairs = 16

/// The sds of the clouds that are tried, in widths of a row's likelihood.
let private cloudWidths = [ 1.0; 0.6; 0.35; 0.2; 0.1 ]

/// The pseudo-counts that are tried for each column of a matrix.
let private columnCounts = [ 4.0; 1.0; 0.25; 0.05 ]

/// The variances of a location-scale null grow by this factor.
let private varianceRatio = 1.4

/// A smoother prior is rejected only if it falls short of the best by this many standard errors.
let private rejectingErrors = 1.5

let private npmle (work: Work) (likelihood: Likelihood) : NpmleFit =
    let fit =
        Npmle.fitWith (NpmleOptions.defaults |> NpmleOptions.cancelledBy work.Token) likelihood

    work.Token.ThrowIfCancellationRequested()
    fit

let private matrixOf (work: Work) (likelihood: Likelihood) (priors: Prior[]) : ComponentMatrix =
    work.Init(
        priors.Length,
        1,
        fun j ->
            Posteriors.under 0.0 priors[j] work.Covariates likelihood
            |> Seq.map _.LogMarginal
            |> Array.ofSeq
    )
    |> fun columns ->
        ComponentMatrix(
            work,
            likelihood.RowCount,
            priors.Length,
            fun i -> Vec.init priors.Length (fun j -> columns[j][i])
        )

/// The null's components: one point, or for location-scale rows one for each of some variances.
let private nulls (work: Work) (likelihood: Likelihood) : Prior[] =
    let domain = likelihood.Domain

    match work.Null with
    | None -> [||]
    | Some value when likelihood.Kind.IsLocationScale ->
        let d, typical = domain.Dimension / 2, likelihood.Family.Seeds[0]
        let most = Vec.maxOver d (fun k -> 4.0 * typical[d + k] / domain.Low[d + k])
        let steps = Math.Clamp(int (log most / log varianceRatio), 1, 40)

        Array.init (steps + 1) (fun j ->
            Vec.init (2 * d) (fun k ->
                if k < d then
                    value
                else
                    domain.Low[k] * (4.0 * typical[k] / domain.Low[k]) ** (float j / float steps))
            |> Domain.clamp domain
            |> Prior.point)
    | Some value -> [| Prior.point (Array.create domain.Dimension value) |]

/// The best mixture of the null and the priors under some weights of the rows, and each row's log-density under it.
let private mix
    (work: Work)
    (likelihood: Likelihood)
    (count: float)
    (priors: Prior[])
    (weights: float[])
    : Prior * float[] * bool =
    let ofNull = nulls work likelihood
    let all, total = Array.append ofNull priors, Array.sum weights

    let counts =
        Vec.init all.Length (fun j ->
            if j < ofNull.Length then
                PseudoCount.ofNull total / float ofNull.Length
            else
                count)

    let matrix = matrixOf work likelihood all
    let found = MixtureWeights.solve work.Token matrix counts None weights
    Prior.mix (Array.zip found.Weights all), matrix.LogMix found.Weights, found.Converged

let private choiceOf (name: string) (prior: Prior, _: float[], converged: bool) : Choice =
    {
        Prior = prior
        Name = name
        Candidates = [||]
        Converged = converged
    }

let ofPriors (work: Work) (likelihood: Likelihood) (name: string) (priors: Prior[]) : Choice =
    work.Begin name
    choiceOf name (mix work likelihood 0.0 priors likelihood.Rows.Reader.Weights)

let ofNpmle (work: Work) (likelihood: Likelihood) : Choice =
    work.Begin "the NPMLE"
    let fit = npmle work likelihood

    if work.Null.IsNone then
        choiceOf "the NPMLE" (Prior.ofMeasure fit.Prior, [||], fit.Converged)
    else
        let choice =
            ofPriors work likelihood "the NPMLE's atoms" (Array.map Prior.point fit.Prior.Support.Points)

        { choice with
            Converged = choice.Converged && fit.Converged
        }

/// Evenly spread normal points around an atom, in the family's variance-stabilising coordinates.
let private cloud (likelihood: Likelihood) (width: float) (atom: float[]) : Prior =
    let family, sequence = likelihood.Family, Halton.sequence atom.Length

    let widths =
        family.Geometry
        |> Option.fold (fun _ geometry -> geometry.WidthsAt atom) family.Widths

    [|
        for pair in 0 .. cloudPairs - 1 do
            for side in [ -width; width ] do
                sequence pair
                |> Array.mapi (fun k p ->
                    Transform.move family.Transforms[k] atom[k] (side * widths[k] * Special.normalQuantile p))
                |> Domain.clamp likelihood.Domain
    |]
    |> Measure.uniform
    |> Prior.ofMeasure

/// Smooths the NPMLE by as much as held-out rows allow: by clouds around its atoms, or for a matrix by pseudo-counts.
let smoothed (work: Work) (whole: Likelihood) : Choice =
    let isMatrix = whole.Family.IsDiscrete

    let sample =
        Subset.sample
            (if isMatrix then Int32.MaxValue else mostRows)
            (Seed.stream work.Seed 6)
            (Subset.ofWeights whole.Rows.Reader.Weights)

    let likelihood = whole.With(whole.Rows.Shard(sample.Numbers, Kernels.Shards.Alone))
    let weights = sample.Weights

    let folds =
        HeldOut.split (Seed.stream work.Seed 0) weights
        |> Array.filter (fun fold -> Vec.largest (HeldOut.rest weights fold) > 0.0)

    let atomsFor (training: float[]) : float[][] =
        work.Begin "the NPMLE of each fold"

        match NpmleStep.columnsOf likelihood with
        | Some columns -> columns
        | None -> (npmle work (likelihood.With(likelihood.Rows.WithWeights training))).Prior.Support.Points

    let fitAt (setting: float) (training: float[], atoms: float[][]) =
        if isMatrix then
            mix work likelihood setting (Array.map Prior.point atoms) training
        else
            mix
                work
                likelihood
                (PseudoCount.Laws / float atoms.Length)
                (Array.map (cloud likelihood setting) atoms)
                training

    let settings = if isMatrix then columnCounts else cloudWidths

    let trainings =
        folds
        |> Array.map (fun fold -> HeldOut.rest weights fold, atomsFor (HeldOut.rest weights fold))

    let attempt (setting: float) : string * float[][] =
        let name =
            if isMatrix then
                $"weights with {setting:g2} rows added to each column"
            else
                $"the NPMLE, spread by {setting:g2} of a row's width"

        work.Begin name

        name,
        trainings
        |> Array.map (fun training -> let _, scores, _ = fitAt setting training in scores)

    let place, comparison =
        HeldOut.choose
            rejectingErrors
            folds
            (Array.ofList (HeldOut.whileImproving folds (snd >> HeldOut.total folds) attempt settings))

    { choiceOf comparison[place].Name (fitAt settings[place] (weights, atomsFor weights)) with
        Candidates = comparison
    }
