/// The minimum of a convex quadratic over a box, by the primal active-set method.
module internal Iklpd.BoxQuadratic

open Iklpd.Kernels

/// The method ends after finitely many changes of the active set. This many per axis guard against cycling by rounding.
let private changesPerAxis = 10

/// argmin (θ − centre)ᵀ P (θ − centre), for P as a row-major lower triangle. An axis with P_kk = 0 is only clamped.
let minimise (precision: float[]) (centre: float[]) (box: Domain) : float[] =
    let p = centre.Length

    let gradientAt (point: float[]) =
        Vectors.SymmetricProduct(precision, Vec.addScaled point -1.0 centre)

    let newtonStep (free: int[]) (point: float[]) : float[] =
        // With a diagonal of 1, the factor does not depend on the axes' units.
        let scales =
            Vec.init free.Length (fun i -> 1.0 / sqrt precision[free[i] * p + free[i]])

        let scaled (vector: float[]) = Array.map2 (*) scales vector

        match Cholesky.TryFactor(precision, p, free, Array.zeroCreate free.Length, scales) with
        | null -> Array.zeroCreate p
        | factor ->
            Vec.pick free (gradientAt point)
            |> scaled
            |> factor.Solve
            |> scaled
            |> Vec.scale -1.0
            |> Vec.scatter p 0.0 free

    let rec descend (point: float[]) (held: Set<int>) (left: int) : float[] =
        let step =
            newtonStep (Vec.indicesWhere p (fun k -> precision[k * p + k] > 0.0 && not (held.Contains k))) point

        let boundAhead (k: int) =
            if step[k] > 0.0 then box.High[k] else box.Low[k]

        let room (k: int) =
            if step[k] = 0.0 then
                infinity
            else
                (boundAhead k - point[k]) / step[k]

        let blocking = List.minBy room [ 0 .. p - 1 ]
        let next = Domain.clamp box (Vec.addScaled point (min 1.0 (room blocking)) step)
        let gradient = gradientAt next

        let pullsInwards (k: int) =
            (gradient[k] < 0.0 && next[k] < box.High[k])
            || (gradient[k] > 0.0 && next[k] > box.Low[k])

        match Seq.tryFind pullsInwards held with
        | _ when left = 0 -> next
        | _ when room blocking < 1.0 ->
            descend (Array.updateAt blocking (boundAhead blocking) next) (held.Add blocking) (left - 1)
        | Some k -> descend next (held.Remove k) (left - 1)
        | None -> next

    let start = Domain.clamp box centre
    descend start (Set(Vec.indicesWhere p (fun k -> start[k] <> centre[k]))) (changesPerAxis * p)
