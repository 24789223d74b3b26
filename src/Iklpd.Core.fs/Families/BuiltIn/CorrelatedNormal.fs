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

/// The columns of the matrix W that whitens a row's correlation matrix, and its log-determinant.
let private whitening (row: int) (d: int) (correlation: float[]) : float[][] * float =
    let factor = Triangular.factor d 0.0 correlation

    if not (Seq.forall (fun k -> factor[k * d + k] > leastPivot) (seq { 0 .. d - 1 })) then
        raise (DataException("covariances", 1, row, "the covariance matrix must be complete and positive definite"))

    Triangular.inverseColumns d factor, -(Triangular.logDeterminant d factor)

/// Writes a row's entries of the lower triangles of R, which is W in the margins' units, and of RᵀR.
let private writeRow (margins: Normal.Measured[]) (w: float[][]) (matrices: float[][]) (i: int) : unit =
    let d, place = margins.Length, fun (k: int) (l: int) -> k * (k + 1) / 2 + l

    for k in 0 .. d - 1 do
        for l in 0..k do
            matrices[place k l][i] <- w[l][k] * margins[l].Inverses[i] * margins[l].Unit

    for k in 0 .. d - 1 do
        for l in 0..k do
            matrices[place d 0 + place k l][i] <-
                Vec.sumOver (d - k) (fun j -> matrices[place (k + j) k][i] * matrices[place (k + j) l][i])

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

/// A row's columns are x, the margins' 1/se, and then the lower triangle of its whitening matrix in their units.
let private row (units: float[]) (columns: float[]) : NormalRow =
    let d = units.Length

    {
        X = Array.sub columns 0 d
        Inverses = Array.sub columns d d
        Whitening = Some(Vec.lowerTriangle d (fun k l -> columns[2 * d + k * (k + 1) / 2 + l] / units[l]))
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

    let d = units.Length
    let inverses = columns[d .. 2 * d - 1]
    own.RequireObserved((+) d)

    let logDeterminants =
        Vec.init columns[0].Length (fun i ->
            Vec.sumOver d (fun k ->
                if inverses[k][i] > 0.0 then
                    log (columns[2 * d + k * (k + 3) / 2][i] / (units[k] * inverses[k][i]))
                else
                    0.0))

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
    Array.append columns[.. 2 * d - 1] (Array.map2 Vec.scale factors columns[2 * d ..])

/// The family of some margins, whose errors in row i have `correlation i k l` for l < k.
let private family (margins: Normal.Measured[]) (correlation: int -> int -> int -> float) : Family * Observations =
    let d, rows = margins.Length, margins[0].Values.Length

    let matrices, logDeterminants =
        Array.init (d * (d + 1)) (fun _ -> Array.zeroCreate<float> rows), Array.zeroCreate<float> rows

    // Rows in a run often share their correlations, and then the matrix that whitens them.
    let matrix = Array.create (d * d) nan
    let mutable whitened = [||], 0.0

    for i in 0 .. rows - 1 do
        let mutable isNew = false

        for k in 0 .. d - 1 do
            for l in 0..k do
                // Unobserved coordinates are independent.
                let entry =
                    if k = l then
                        1.0
                    elif margins[k].Inverses[i] > 0.0 && margins[l].Inverses[i] > 0.0 then
                        correlation i k l
                    else
                        0.0

                isNew <- isNew || entry <> matrix[k * d + l]
                matrix[k * d + l] <- entry

        if isNew then
            whitened <- whitening i d matrix

        logDeterminants[i] <- snd whitened
        writeRow margins (fst whitened) matrices i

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
            Columns = Array.append marginal.Columns matrices
            BestLog = fun i -> marginal.BestLog i + logDeterminants[i]
        }

let private traits: Traits =
    { Traits.named "normal" with
        Rebuild = Some rebuild
    }

let internal builtIn: Traits list = [ traits ]

let private ofCorrelations (margins: Normal.Measured[]) (correlation: int -> int -> int -> float) : Likelihood =
    Likelihood.create (if margins.Length = 1 then Normal.traits else traits) (family margins correlation)

let private ofCovariances (x: float[][]) (covariances: PerRow[]) : Likelihood =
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

    ofCorrelations margins (fun i k l -> entries[upper k l][i] * margins[k].Inverses[i] * margins[l].Inverses[i])

[<RequireQualifiedAccess>]
module Likelihood =
    /// Each coordinate's x and standard errors, with one correlation matrix for all rows.
    let internal evenlyCorrelated (matrix: float[][]) (columns: (float[] * float[])[]) : Likelihood =
        ofCorrelations (columns |> Array.mapi (fun k (x, se) -> Normal.read k x.Length (x, Each se))) (fun _ k l ->
            matrix[k][l])

    /// x ~ N(θ, Σ): a column of observations for each coordinate, and the upper triangle of Σ row by row, which in
    /// two dimensions is the first variance, the covariance and the second variance.
    let correlatedNormal (x: seq<#seq<float>>) (covariances: seq<PerRow>) : Likelihood =
        let columns = [| for values in x -> Column.ofSeq values |]
        Column.requireCount (nameof x) columns.Length
        ofCovariances columns (Array.ofSeq covariances)
