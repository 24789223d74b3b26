/// x ~ N(θ, Σ) with a covariance matrix for each row. Coordinates that are missing or exact drop out of a row.
module internal Iklpd.CorrelatedNormal

open System

/// The inverse W of the Cholesky factor of a correlation matrix, on the given coordinates and 0 elsewhere.
let private whitening (d: int) (observed: int[]) (correlation: int -> int -> float) : float[,] option =
    let factor, inverse = Array2D.zeroCreate<float> d d, Array2D.zeroCreate<float> d d

    for k in observed do
        for l in observed |> Array.takeWhile (fun l -> l <= k) do
            let rest = correlation k l - Vec.sumOver l (fun j -> factor[k, j] * factor[l, j])
            factor[k, l] <- if l < k then rest / factor[l, l] else sqrt rest

        for l in 0..k do
            inverse[k, l] <-
                ((if l = k then 1.0 else 0.0)
                 - Vec.sumOver k (fun j -> factor[k, j] * inverse[j, l]))
                / factor[k, k]

    if observed |> Array.forall (fun k -> factor[k, k] > 1e-6) then
        Some inverse
    else
        None

let family (x: float[][]) (covariances: PerRow[]) : Family =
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
            Family.finite "a covariance" Double.MaxValue value

    let entries =
        covariances
        |> Array.mapi (fun c ->
            Family.perRow
                (nameof covariances)
                c
                rows
                (check (Seq.exists (fun k -> upper k k = c) (seq { 0 .. d - 1 }))))

    let margins =
        x
        |> Array.mapi (fun k values ->
            Normal.measured
                (nameof covariances)
                (upper k k)
                (Family.column "x" k rows Normal.observation values)
                (Array.map sqrt entries[upper k k]))

    let inverse (i: int) (k: int) = margins[k].Inverses[i]

    let matrices, logDeterminants =
        Array.init (2 * triangle) (fun _ -> Array.zeroCreate<float> rows), Array.zeroCreate<float> rows

    for i in 0 .. rows - 1 do
        let observed = Vec.indicesWhere d (fun k -> inverse i k > 0.0)

        match whitening d observed (fun k l -> entries[upper k l][i] * inverse i k * inverse i l) with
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
            let root (k: int) (l: int) =
                w[k, l] * abs (inverse i l) * margins[l].Unit

            logDeterminants[i] <- observed |> Array.sumBy (fun k -> log w[k, k])

            for k in 0 .. d - 1 do
                for l in 0..k do
                    matrices[k * (k + 1) / 2 + l][i] <- root k l
                    matrices[triangle + k * (k + 1) / 2 + l][i] <- Vec.sumOver d (fun j -> root j k * root j l)

    let independent = Normal.family margins

    // With correlations, D can peak outside the box around the rows. But 40 standard errors away, a row adds nothing.
    let reaches (sign: float) (k: int) =
        Vec.init rows (fun i ->
            margins[k].Values[i]
            + (if inverse i k > 0.0 then sign * 40.0 / inverse i k else 0.0))

    let hull (domain: Domain) =
        Family.hull (Array.init d (fun k -> Array.append (reaches -1.0 k) (reaches 1.0 k))) domain

    if d = 1 then
        independent
    else
        { independent with
            Columns = Array.append independent.BestPoints matrices
            BestLog = fun i -> independent.BestLog i + logDeterminants[i]
            Density = fun simd -> simd.CorrelatedNormal(margins |> Array.map _.Unit)
            Geometry =
                independent.Geometry
                |> Option.map (fun geometry ->
                    { geometry with
                        Hull = hull
                        Rounding = 64.0 * Vec.Epsilon * exp (Vec.largest logDeterminants)
                    })
        }
