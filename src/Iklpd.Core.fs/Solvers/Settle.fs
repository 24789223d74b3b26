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
        /// For a large mixture: a site that may be reported, and its atoms' slopes.
        Ground: (Site * Slope[]) option
    }

/// Brings a swarm to rest by runs of L-BFGS, each in a neighbourhood of its own.
module internal Settle =
    /// While the gap is above this, the next peaks will change the atoms anyway, so they move only a little.
    [<Literal>]
    let private Early = 0.3

    /// The unrest to settle for, after a search has found the gap.
    let private targetFor (job: Job) (gap: float) : float =
        if gap <= job.Tolerance then
            0.3 * job.Tolerance
        else
            max (min (0.7 * job.Tolerance) (0.05 * gap)) ((if gap < 0.03 then 0.002 else 0.01) * min 1.0 gap)

    /// The error of D that a swarm may have on its way there.
    let allowedAt (job: Job) (gap: float) : float =
        min 3e-4 (max (0.2 * job.Tolerance) (0.2 * targetFor job gap))

    /// A run has short legs, each with a narrow site, a terrain and a crowd of its own. The flattest directions of the loss
    /// are curved valleys, in which a Hessian soon goes stale.
    let private descend
        (job: Job)
        (isEarly: bool)
        (goal: float)
        (wide: Kernels.INeighbourhood)
        (memory: Memory)
        (start: Site, first: Terrain)
        : Site * Memory =
        let rec loop (site: Site) (terrain: Terrain) (memory: Memory) (unrest: float) (left: int) : Site * Memory =
            let guide, steps =
                if isEarly then
                    { memory with Crowd = None }, 10
                else
                    Preconditioner.withCrowd job unrest terrain site memory, 16

            let reached, learnt = QuasiNewton.descend job steps goal guide terrain site

            let moved =
                Swarm.narrow wide (Memory.restlessness terrain.Slopes learnt.Secants) reached.Swarm

            let excess = Swarm.heights moved |> Array.map (fun height -> height - 1.0)

            if left = 1 || job.IsCancelled || Vec.largestSize excess < goal then
                moved, learnt
            else
                loop
                    moved
                    (if isEarly then terrain else Terrain.ofLoss job moved)
                    learnt
                    (Vec.largest excess)
                    (left - 1)

        loop
            start
            first
            (Memory.recall (job.Axes.Length + 1) start.Swarm.Points memory)
            (Terrain.unrest first start.Swarm)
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
        let target = targetFor job gap

        // A site comes with its mixture if it may be reported.
        let rec loop
            (finished: Mixture option)
            (site: Site)
            (memory: Memory)
            (fallen: float[][])
            (left: int)
            : Polished =
            let narrow =
                Swarm.narrow site.Near (Swarm.heights site |> Array.map (fun height -> abs (height - 1.0))) site.Swarm

            let terrain = Terrain.ofLoss job narrow
            let unrest = Terrain.unrest terrain site.Swarm

            let isTidy =
                lazy ((fst (Tidy.run job site.Near.Outside site terrain.Slopes)).Count = site.Swarm.Count)

            match finished with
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
                    descend job (gap > Early) (max (0.6 * target) (1e-3 * unrest)) site.Near memory (narrow, terrain)

                let after = updated job terrain moved

                let (swarm, dead), remaining =
                    Tidy.run job site.Near.Outside moved after.Slopes, Terrain.unrest after moved.Swarm

                let mixture, next =
                    if left = 1 || remaining <= target || job.IsCancelled then
                        let mixture, last = Swarm.finish job remaining swarm
                        Some mixture, last
                    else
                        None, Swarm.site (allowedAt job gap) swarm

                loop mixture next learnt (Array.append fallen dead) (left - 1)

        loop
            None
            start
            { memory with Crowd = None }
            [||]
            (if gap > Early then 1
             elif gap > 0.01 then 2
             else 6)
