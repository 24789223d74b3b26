namespace Iklpd

/// A mixture after its atoms have moved and merged.
type internal Polished =
    {
        Mixture: Mixture
        /// How far its atoms still are from being peaks of D at height 1, on the scale of the gap.
        Unrest: float
        /// Whether more steps could have helped.
        IsUnfinished: bool
        Memory: Memory
    }

/// The part of a round that moves and merges atoms.
module internal Polish =
    /// Beyond this, a Hessian of all atoms costs more than it saves.
    let isLarge (job: Job) (mixture: Mixture) : bool =
        mixture.Count * (job.Axes.Length + 1) > (if job.Axes.Length = 1 then 600 else 900)

    let private byNewton (job: Job) (steps: int) (start: Mixture) : Polished =
        let target = min 1e-10 (0.01 * job.Tolerance)

        let rec loop (mixture: Mixture) (damping: float) (left: int) (idle: int) : Polished =
            let slopes = Slope.measureBent job None mixture.Mixed mixture.Points

            let unrest =
                Vec.maxOver slopes.Length (fun j ->
                    max (abs (slopes[j].Height - 1.0)) (sqrt (Slope.steepness slopes[j])))

            let ended (isUnfinished: bool) =
                {
                    Mixture = mixture
                    Unrest = 0.0
                    IsUnfinished = isUnfinished
                    Memory = QuasiNewton.blank
                }

            match
                (if job.IsCancelled then
                     None
                 else
                     Merge.attempt job slopes mixture)
            with
            | Some joined -> loop joined damping left idle
            | None when unrest <= target || idle >= 3 || job.IsCancelled -> ended false
            | None when left <= 0 -> ended true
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

    /// An atom is dying if Newton's method on its weight alone would go far past 0, and no row leans on it.
    let private isDying (slope: Slope) (weight: float) : bool =
        weight * slope.Square < min 1e-3 (0.1 * (1.0 - slope.Height))

    /// Runs of L-BFGS, with dying atoms dropped and near ones merged in between.
    let private byGradients (job: Job) (runs: int) (target: float) (memory: Memory) (start: Mixture) : Polished =
        let rec loop (mixture: Mixture) (memory: Memory) (left: int) : Polished =
            let slopes =
                Slope.measureBent job (Some mixture.Weights) mixture.Mixed mixture.Points

            let alive =
                Vec.indicesWhere mixture.Count (fun j -> not (isDying slopes[j] mixture.Weights[j]))

            let pruned =
                if alive.Length = mixture.Count then
                    mixture
                else
                    Mixture.create job (alive |> Array.map (Array.get mixture.Points)) (Vec.pick alive mixture.Logs)

            let kept = alive |> Array.map (Array.get slopes)
            let tidied = Merge.attempt job kept pruned |> Option.defaultValue pruned

            let unrest =
                Vec.maxOver kept.Length (fun j -> abs (kept[j].Height - 1.0) + Slope.gain kept[j])

            let isSettled = unrest <= target && tidied.Count = mixture.Count

            if isSettled || left = 0 || job.IsCancelled then
                {
                    Mixture = tidied
                    Unrest = unrest
                    IsUnfinished = not isSettled
                    Memory = memory
                }
            else
                let next, learnt =
                    QuasiNewton.descend job 20 (runs > 1) memory (Slope.carry job slopes tidied) tidied

                loop next learnt (left - 1)

        loop start memory runs

    /// Early rounds move the atoms only a little, as the next peaks will change them anyway.
    let run (job: Job) (gap: float) (memory: Memory) (mixture: Mixture) : Polished =
        if isLarge job mixture then
            byGradients
                job
                (if gap > 0.3 then 1
                 elif gap > 0.01 then 3
                 else 10)
                (max (0.2 * job.Tolerance) (min 0.01 (0.002 * gap)))
                memory
                mixture
        else
            byNewton
                job
                (if gap > 0.01 then 6
                 elif gap > job.Tolerance then 24
                 else 200)
                mixture
