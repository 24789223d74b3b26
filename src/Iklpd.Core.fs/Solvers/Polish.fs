/// The part of a round that moves and merges atoms.
module internal Iklpd.Polish

/// A Hessian costs rows × order², unless, as in few dimensions, most atoms miss most rows.
let private suitsNewton (job: Job) (mixture: Mixture) : bool =
    let p = job.Axes.Length

    mixture.Count * (p + 1)
    <= (if p = 1 then 4000
        elif p = 2 then 2000
        else 400 + 60 * p)

/// How far the atoms are from D = 1 and ∇D = 0, on the scale of the gap.
let private unrest (slopes: Slope[]) : float =
    Vec.maxOver slopes.Length (fun j -> max (abs (slopes[j].Height - 1.0)) (sqrt (Slope.steepness slopes[j])))

/// Takes up to the given number of steps. Also says whether more could have helped.
let run (job: Job) (steps: int) (start: Mixture) : Mixture * bool =
    let target = min 1e-10 (0.01 * job.Tolerance)

    let rec loop (mixture: Mixture) (damping: float) (left: int) (idle: int) : Mixture * bool =
        let byNewton = suitsNewton job mixture
        let slopes = Slope.measure job byNewton mixture.Mixed mixture.Points

        let idleAt (next: Mixture) =
            if mixture.Loss - next.Loss > 4.0 * mixture.Noise then
                0
            else
                idle + 1

        match
            (if job.IsCancelled then
                 Some mixture
             else
                 Merge.attempt job slopes mixture)
        with
        | Some joined when job.IsCancelled -> joined, false
        | Some joined -> loop joined damping left idle
        | None when unrest slopes <= target || idle >= 3 -> mixture, false
        | None when left <= 0 -> mixture, true
        | None when byNewton ->
            match JointNewton.step job damping slopes mixture with
            | Some(next, damping) -> loop next damping (left - 1) (idleAt next)
            | None -> mixture, false
        | None ->
            let next = QuasiNewton.descend job (5 * min left 8) slopes mixture
            loop next damping (left - 8) (3 * idleAt next)

    loop start 1e-4 steps 0
