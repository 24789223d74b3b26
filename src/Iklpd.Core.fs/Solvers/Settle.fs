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
        /// Where atoms died.
        Fallen: float[][]
        /// For a large mixture: an exact site, and its atoms' slopes.
        Ground: (Site * Slope[]) option
    }

/// Brings a swarm to rest by runs of L-BFGS, each in a neighbourhood of its own.
module internal Settle =
    /// While the gap is above this, the next peaks will change the atoms anyway, so they move only a little.
    [<Literal>]
    let private Early = 0.3

    /// The error of D that a swarm may have at some unrest. A run gains a digit or two.
    let allowedAt (job: Job) (unrest: float) : float =
        min 3e-4 (max (0.02 * job.Tolerance) (0.03 * unrest))

    /// A run has short legs, each with a new crowd. The flattest directions of the loss are curved valleys, in which a
    /// Hessian soon goes stale.
    let private descend
        (job: Job)
        (isEarly: bool)
        (goal: float)
        (terrain: Terrain)
        (memory: Memory)
        (start: Site)
        : Site * Memory =
        let rec loop (site: Site) (memory: Memory) (unrest: float) (left: int) : Site * Memory =
            let guide =
                if isEarly then
                    { memory with Crowd = None }
                else
                    Preconditioner.withCrowd job unrest terrain site memory

            let moved, learnt = QuasiNewton.descend job 10 goal guide terrain site
            let excess = Swarm.heights moved |> Array.map (fun height -> height - 1.0)

            if left = 1 || job.IsCancelled || Vec.largestSize excess < goal then
                moved, learnt
            else
                loop moved learnt (Vec.largest excess) (left - 1)

        loop
            start
            (Memory.recall (job.Axes.Length + 1) start.Swarm.Points memory)
            (Swarm.unrest terrain start.Swarm)
            (if isEarly then 2 else 3)

    /// The terrain after a run, with the curvature from before it.
    let private updated (job: Job) (terrain: Terrain) (site: Site) : Terrain =
        let slopes =
            Slope.read job site.At.Slopes site.Swarm.Points
            |> Array.mapi (fun j slope ->
                { slope with
                    Square = terrain.Slopes[j].Square
                })

        { terrain with
            Slopes = slopes
            Gains = Array.map Slope.steepness slopes
        }

    /// The gap is the one last found.
    let run (job: Job) (gap: float) (memory: Memory) (start: Site) : Polished =
        let target =
            if gap > job.Tolerance then
                max (min (0.7 * job.Tolerance) (0.05 * gap)) (0.01 * min 1.0 gap)
            else
                0.3 * job.Tolerance

        // A site comes with its mixture if it is exact.
        let rec loop (exact: Mixture option) (site: Site) (memory: Memory) (fallen: float[][]) (left: int) : Polished =
            let terrain = Swarm.terrain job true 0.002 site
            let unrest = Swarm.unrest terrain site.Swarm

            let isTidy =
                lazy ((fst (Swarm.tidy job site terrain.Slopes)).Count = site.Swarm.Count)

            match exact with
            | Some mixture when (unrest <= target && isTidy.Value) || left = 0 || job.IsCancelled ->
                {
                    Mixture = mixture
                    Unrest = unrest
                    IsUnfinished = unrest > 5.0 * job.Tolerance || not isTidy.Value
                    Memory = memory
                    Fallen = fallen
                    Ground = Some(site, terrain.Slopes)
                }
            | _ ->
                let moved, learnt =
                    descend job (gap > Early) (max (0.6 * target) (1e-3 * unrest)) terrain memory site

                let after = updated job terrain moved

                let (swarm, dead), remaining =
                    Swarm.tidy job moved after.Slopes, Swarm.unrest after moved.Swarm

                let mixture, next =
                    if left = 1 || remaining <= target || job.IsCancelled then
                        let mixture, last = Swarm.finish job swarm
                        Some mixture, last
                    else
                        None, Swarm.site (allowedAt job remaining) swarm

                loop mixture next learnt (Array.append fallen dead) (left - 1)

        loop
            None
            start
            { memory with Crowd = None }
            [||]
            (if gap > Early then 1
             elif gap > 0.01 then 2
             else 6)
