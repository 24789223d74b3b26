/// x ~ N(θ, Σ) with a covariance matrix for each row. Coordinates that are missing or exact drop out of a row.
[<AutoOpen>]
module Iklpd.CorrelatedNormalFamily

open System
open Iklpd.Kernels

/// This many standard errors from its maximum within a domain, a row's likelihood is below e^−72 of that maximum.
/// Even a trillion such rows add less to D than its rounding error.
let private negligibleBeyond = 12.0

/// A correlation matrix with a smaller pivot is singular but for rounding.
let private leastPivot = 1e-6

/// The columns of the inverse W of a correlation matrix's Cholesky factor. Unobserved coordinates are independent.
let private whitening (d: int) (isObserved: int -> bool) (correlation: int -> int -> float) : float[][] option =
    let entry (k: int) (l: int) =
        if isObserved k && isObserved l then correlation k l
        elif k = l then 1.0
        else 0.0

    let factor = Triangular.factor d 0.0 (Vec.lowerTriangle d entry)

    if Seq.forall (fun k -> factor[k * d + k] > leastPivot) (seq { 0 .. d - 1 }) then
        Some(Triangular.inverseColumns d factor)
    else
        None

/// A row's columns end with the lower triangle of its precision matrix, in the units of the margins.
let private bestWithin (units: float[]) (domain: Domain) (row: float[]) (x: float[]) : float[] =
    let d = x.Length
    let first = row.Length - d * (d + 1) / 2

    let precision = Vec.lowerTriangle d (fun k l -> row[first + k * (k + 1) / 2 + l])

    let offsets (bounds: float[]) =
        Vec.init d (fun k -> (bounds[k] - x[k]) / units[k])

    let box = Domain(offsets domain.Low, offsets domain.High)
    let best = BoxQuadratic.minimise precision (Array.zeroCreate d) box

    Vec.init d (fun k ->
        if best[k] = box.Low[k] then domain.Low[k]
        elif best[k] = box.High[k] then domain.High[k]
        else x[k] + units[k] * best[k])
    |> Domain.clamp domain

/// A row's columns are x and then the lower triangle of its whitening matrix, in the units of the margins.
let private row (units: float[]) (columns: float[]) : NormalRow =
    let d = units.Length
    let root = Vec.lowerTriangle d (fun k l -> columns[d + k * (k + 1) / 2 + l])
    let isObserved (k: int) = root[k * d + k] > 0.0

    let filled =
        Vec.lowerTriangle d (fun k l -> if k = l && not (isObserved k) then 1.0 else root[k * d + l])
    // The columns of its inverse, the Cholesky factor of Σ.
    let factor = Triangular.inverseColumns d filled

    {
        X = Array.sub columns 0 d
        Inverses =
            Vec.init d (fun k ->
                if isObserved k then
                    1.0 / (units[k] * sqrt (Vec.sumOver d (fun l -> pown (factor[l][k]) 2)))
                else
                    0.0)
        Whitening = Some(Vec.lowerTriangle d (fun k l -> root[k * d + l] / units[l]))
    }

/// With correlations, D can peak outside the box around the rows' maxima, but only within a few standard errors of it.
let private hull (largestErrors: float[]) (maxima: Domain) (domain: Domain) : Domain =
    Domain(
        Domain.clamp
            domain
            (Vec.addScaled maxima.Low -negligibleBeyond largestErrors
             |> Array.map Math.BitDecrement),
        Domain.clamp
            domain
            (Vec.addScaled maxima.High negligibleBeyond largestErrors
             |> Array.map Math.BitIncrement)
    )

/// The family, from each coordinate's scale and inverse errors, and the log-determinants of the rows' W.
let private ofMargins
    (shards: Shards)
    (scales: (float * float)[])
    (inverses: float[][])
    (logDeterminants: float[])
    : Family =
    let independent, units = Normal.ofScales scales, Array.map fst scales

    let largestErrors =
        inverses
        |> Array.map (fun own ->
            shards.Max(Vec.maxOver own.Length (fun i -> if own[i] > 0.0 then 1.0 / own[i] else 0.0)))

    // Whitening cancels digits, by up to the inverse root of the correlation matrix's determinant.
    let cancellation = exp (shards.Max(Vec.largest logDeterminants))

    { independent with
        HasCorrelatedErrors = units.Length > 1
        Kernel = CorrelatedNormalKernel units
        BestWithin = Some(bestWithin units)
        CanBin = false
        Sharpness = None
        Form = RowForm.Normal(row units)
        Simulation = Some(Simulation.ofNormal (row units))
        Geometry =
            Some
                { Geometry.unimodal independent.Widths with
                    Hull = hull largestErrors
                    HoldsForGroups = false
                    Rounding = fun depth -> 4.0 * Vec.Epsilon * cancellation * (16.0 + depth)
                }
    }

/// A shard's matrices are in the units of its own margins, and are rescaled to the units of all shards.
let private rebuild (own: ShardRows) : Family * float[][] =
    let shards, columns = own.Shards, own.Columns

    let units =
        own.Transforms
        |> Array.map (fun transform -> Transform.offset transform 0.0 1.0)

    let d, rows = units.Length, columns[0].Length
    own.RequireObserved(fun k -> d + k * (k + 3) / 2)

    let inverses, logDeterminants =
        Array.init d (fun _ -> Array.zeroCreate<float> rows), Array.zeroCreate<float> rows

    for i in 0 .. rows - 1 do
        let own = row units (Vec.init columns.Length (fun c -> columns[c][i]))

        for k in Vec.indicesWhere d (fun k -> own.Inverses[k] > 0.0) do
            inverses[k][i] <- own.Inverses[k]
            logDeterminants[i] <- logDeterminants[i] + log (own.Whitening.Value[k * d + k] / own.Inverses[k])

    let scales =
        Array.init d (fun k -> Normal.checkedScaleOf shards columns[k] inverses[k])

    let ratios = Vec.init d (fun k -> fst scales[k] / units[k])

    let pairs =
        [|
            for k in 0 .. d - 1 do
                for l in 0..k -> ratios[k], ratios[l]
        |]

    let factors =
        Array.append (Array.map snd pairs) (pairs |> Array.map (fun (a, b) -> a * b))

    ofMargins shards scales inverses logDeterminants,
    Array.append columns[.. d - 1] (Array.map2 Vec.scale factors columns[d..])

let private family (x: float[][]) (covariances: PerRow[]) : Family * Observations =
    let d, rows = x.Length, x[0].Length
    let triangle = d * (d + 1) / 2
    let upper (k: int) (l: int) = l * d - l * (l - 1) / 2 + k - l

    if covariances.Length <> triangle then
        Require.reject
            (nameof covariances)
            $"For {d} coordinates there must be {triangle}, but there are {covariances.Length}."

    let check (isVariance: bool) (value: float) =
        if isVariance && value < 0.0 then
            Some "a variance must not be negative"
        elif isVariance then
            None
        else
            Column.finite "a covariance" Double.MaxValue value

    let entries =
        covariances
        |> Array.mapi (fun c ->
            Column.perRow
                (nameof covariances)
                c
                rows
                (check (Seq.exists (fun k -> upper k k = c) (seq { 0 .. d - 1 }))))

    let margins =
        x
        |> Array.mapi (fun k values ->
            Normal.measured k rows values (nameof covariances, upper k k, fun () -> Array.map sqrt entries[upper k k]))

    let inverse (i: int) (k: int) = margins[k].Inverses[i]

    let matrices, logDeterminants =
        Array.init (2 * triangle) (fun _ -> Array.zeroCreate<float> rows), Array.zeroCreate<float> rows

    for i in 0 .. rows - 1 do
        match
            whitening d (fun k -> inverse i k > 0.0) (fun k l -> entries[upper k l][i] * inverse i k * inverse i l)
        with
        | None ->
            raise (
                DataException(
                    nameof covariances,
                    min 1 (triangle - 1),
                    i,
                    "the covariance matrix must be complete and positive definite"
                )
            )
        | Some w ->
            let root (k: int) (l: int) = w[l][k] * inverse i l * margins[l].Unit

            logDeterminants[i] <- Vec.sumOver d (fun k -> log (w[k][k]))

            for k in 0 .. d - 1 do
                for l in 0..k do
                    matrices[k * (k + 1) / 2 + l][i] <- root k l
                    matrices[triangle + k * (k + 1) / 2 + l][i] <- Vec.sumOver d (fun j -> root j k * root j l)

    let independent, marginal = Normal.family margins

    if d = 1 then
        independent, marginal
    else
        ofMargins
            Shards.Alone
            (margins |> Array.map (fun own -> own.Unit, own.Width))
            (margins |> Array.map _.Inverses)
            logDeterminants,
        { marginal with
            Columns = Array.append marginal.BestPoints matrices
            BestLog = fun i -> marginal.BestLog i + logDeterminants[i]
        }

let private traits: Traits =
    { Traits.named "normal" with
        Rebuild = Some rebuild
    }

let internal builtIn: Traits list = [ traits ]

[<RequireQualifiedAccess>]
module Likelihood =
    /// x ~ N(θ, Σ): a column of observations for each coordinate, and the upper triangle of Σ row by row, which in
    /// two dimensions is the first variance, the covariance and the second variance.
    let correlatedNormal (x: seq<#seq<float>>) (covariances: seq<PerRow>) : Likelihood =
        let columns = [| for values in x -> Column.ofSeq values |]
        Column.requireCount (nameof x) columns.Length

        family columns (Array.ofSeq covariances)
        |> Likelihood.create (if columns.Length = 1 then Normal.traits else traits)
