namespace Iklpd

/// The part of a round that moves and merges atoms.
module internal Polish =
    /// Beyond this, a Hessian of all atoms costs more than it saves.
    let isLarge (job: Job) (atoms: int) : bool =
        atoms * (job.Axes.Length + 1) > (if job.Axes.Length = 1 then 600 else 900)

    let resting (mixture: Mixture) : Polished =
        {
            Mixture = mixture
            Unrest = 0.0
            IsUnfinished = false
            Memory = Memory.blank
            Fallen = [||]
            Ground = None
        }

    let private byNewton (job: Job) (steps: int) (start: Mixture) : Polished =
        let target = min 1e-10 (0.01 * job.Tolerance)

        let rec loop (mixture: Mixture) (damping: float) (left: int) (idle: int) : Polished =
            let slopes = Slope.measureBent job mixture.Mixed mixture.Points

            let unrest =
                Vec.maxOver slopes.Length (fun j ->
                    max (abs (slopes[j].Height - 1.0)) (sqrt (Slope.steepness slopes[j])))

            let ended (isUnfinished: bool) =
                { resting mixture with
                    IsUnfinished = isUnfinished
                }

            match
                (if job.IsCancelled then
                     None
                 else
                     Merge.attempt job slopes mixture)
            with
            | Some joined -> loop joined damping left idle
            | None when unrest <= target || idle >= 3 || job.IsCancelled -> ended false
            // So near the end, more steps cost less than the second search that they save.
            | None when left <= 0 && (left < -steps || unrest > 1e-4) -> ended true
            | None ->
                match JointNewton.step job damping slopes mixture with
                | Some(next, damping) ->
                    loop
                        next
                        damping
                        (left - 1)
                        (if mixture.Loss - next.Loss > 4.0 * mixture.Noise then
                             0
                         else
                             idle + 1)
                | None -> ended false

        loop start 1e-4 steps 0

    let run (job: Job) (gap: float) (memory: Memory) (mixture: Mixture) : Polished =
        if isLarge job mixture.Count then
            Swarm.create mixture.Mixed (fst (Slope.sketch job 1e-3 mixture.Mixed mixture.Points)) mixture.Weights
            |> Swarm.site (Settle.allowedAt job gap)
            |> Settle.run job gap memory
        else
            byNewton
                job
                (if gap > 0.01 then 6
                 elif gap > job.Tolerance then 24
                 else 200)
                mixture
