/// The minimum of a convex quadratic over a box, by the primal active-set method.
module internal Iklpd.BoxQuadratic

open Iklpd.Kernels

/// The method ends after finitely many changes of the active set. This many per axis guard against cycling by rounding.
let private changesPerAxis = 10

/// argmin (θ − centre)ᵀ P (θ − centre), for P as a row-major lower triangle. An axis with P_kk = 0 is only clamped.
let minimise (precision: float[]) (centre: float[]) (box: Domain) : float[] =
    let p = centre.Length

    let gradientAt (point: float[]) =
        Vectors.SymmetricProduct(precision, Vec.minus point centre)

    let rec descend (point: float[]) (held: Set<int>) (left: int) : float[] =
        let step =
            Vec.init p (fun k ->
                if precision[k * p + k] > 0.0 && not (held.Contains k) then
                    0.0
                else
                    infinity)
            |> Triangular.tryFactor 1.0 precision
            |> function
                | Some factor -> Vec.scale -1.0 (Triangular.solve factor (gradientAt point))
                | None -> Array.zeroCreate p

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
