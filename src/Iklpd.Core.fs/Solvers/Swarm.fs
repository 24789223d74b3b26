namespace Iklpd

open Iklpd.Kernels

/// A mixture of many atoms while it settles. Its weights need not sum to 1: the loss is L + Σ w, whose minimum has Σ w = 1.
type internal Swarm =
    {
        Points: float[][]
        Weights: float[]
        /// For each atom, the ratio r below which a row hardly matters to it.
        Floors: float[]
        /// The rows under this mixture or one much like it.
        Mixed: IMixedRows
    }

    member this.Count: int = this.Points.Length

/// A swarm, a stand-in for the rows around it, and what that gives for it.
type internal Site =
    {
        Swarm: Swarm
        Near: INeighbourhood
        At: Evaluation
    }

/// Each atom's slope at a site, and its own block of the Hessian.
type internal Terrain =
    {
        Slopes: Slope[]
        Blocks: Blocks
        /// About what D would gain from each atom's Newton step.
        Gains: float[]
    }

module internal Swarm =
    /// The share of an atom's D that may lie outside its neighbourhood. The less its rows lean on it, the flatter the
    /// loss is there, and the more a wrong curvature slows it.
    let private outsideFor (slope: Slope) (weight: float) : float =
        System.Math.Clamp(0.01 * weight * slope.Square, 1e-4, 2e-3)

    /// Σ a r² is the mean ratio of the rows that make up D. For a new atom, it falls to at most 1/w.
    let private floorOf (slope: Slope) (weight: float) : float =
        0.1
        * outsideFor slope weight
        * min (1.0 / weight) (max slope.Square (slope.Height * slope.Height))

    let create (mixed: IMixedRows) (slopes: Slope[]) (weights: float[]) : Swarm =
        {
            Points = slopes |> Array.map _.Point
            Weights = weights
            Floors = Array.map2 floorOf slopes weights
            Mixed = mixed
        }

    /// Adds atoms.
    let join (swarm: Swarm) (slopes: Slope[]) (weights: float[]) : Swarm =
        { swarm with
            Points = Array.append swarm.Points (Array.map _.Point slopes)
            Weights = Array.append swarm.Weights weights
            Floors = Array.append swarm.Floors (Array.map2 floorOf slopes weights)
        }

    /// The error allowed is that of D.
    let site (allowed: float) (swarm: Swarm) : Site =
        let near =
            swarm.Mixed.Around(Array.concat swarm.Points, swarm.Weights, swarm.Floors, allowed)

        {
            Swarm = { swarm with Mixed = near.Start.Mixed }
            Near = near
            At = near.Start
        }

    /// The error of D that leaves a reported figure as it is.
    let exact (job: Job) : float = min 1e-10 (1e-4 * job.Tolerance)

    /// The swarm as a mixture, and a site for it that is exact.
    let finish (job: Job) (swarm: Swarm) : Mixture * Site =
        let places, logs = Mixture.arrange swarm.Points (Vec.logs swarm.Weights)

        let found =
            site
                (exact job)
                { swarm with
                    Points = Array.map (Array.get swarm.Points) places
                    Weights = Vec.exps logs
                    Floors = Vec.pick places swarm.Floors
                }

        {
            Points = found.Swarm.Points
            Logs = logs
            Weights = found.Swarm.Weights
            Mixed = found.Swarm.Mixed
        },
        found

    let reweigh (weights: float[]) (site: Site) : Site =
        let at = site.Near.At(Array.concat site.Swarm.Points, weights)

        { site with
            Swarm =
                { site.Swarm with
                    Weights = weights
                    Mixed = at.Mixed
                }
            At = at
        }

    let heights (site: Site) : float[] =
        let stride = site.At.Slopes.Length / site.Swarm.Count
        Vec.init site.Swarm.Count (fun j -> site.At.Slopes[j * stride])

    /// With the Hessian that each atom feels when it moves alone, or else with that of D.
    let terrain (job: Job) (isFelt: bool) (ridge: float) (site: Site) : Terrain =
        let swarm, p = site.Swarm, job.Axes.Length

        let bends =
            site.Near.Bends(Array.concat swarm.Points, (if isFelt then swarm.Weights else null), swarm.Mixed)

        let slopes =
            Slope.read job site.At.Slopes swarm.Points
            |> Array.mapi (fun j slope ->
                { slope with
                    Square = bends[j * BendSum.StrideOf p + 1 + 2 * p]
                })

        let isFree = Array.create (swarm.Count * p) false

        for j in 0 .. swarm.Count - 1 do
            for k in slopes[j].Free do
                isFree[j * p + k] <- true

        let blocks, steps =
            Blocks(bends, p, isFree, ridge, job.Threads), slopes |> Array.collect _.Gradient

        blocks.Solve steps

        {
            Slopes = slopes
            Blocks = blocks
            Gains =
                Vec.init swarm.Count (fun j -> 0.5 * Vec.sumOver p (fun k -> steps[j * p + k] * slopes[j].Gradient[k]))
        }

    /// An atom is dying if Newton's method on its weight alone would go far past 0, and no row leans on it.
    let private isDying (slope: Slope) (weight: float) : bool =
        weight * slope.Square < min 1e-3 (0.1 * (1.0 - slope.Height))

    /// How far the living atoms are from being peaks of D at height 1.
    let unrest (terrain: Terrain) (swarm: Swarm) : float =
        Vec.maxOver swarm.Count (fun j ->
            if isDying terrain.Slopes[j] swarm.Weights[j] then
                0.0
            else
                abs (terrain.Slopes[j].Height - 1.0) + terrain.Gains[j])

    /// A Newton step that a bound cuts short may lead uphill, so an atom goes onto a bound that a safe step would reach.
    let private snapped (job: Job) (slope: Slope) : float[] =
        let next, domain = Slope.safeStep job slope, job.Domain

        let reaches (k: int) =
            next[k] <> slope.Point[k]
            && (next[k] = domain.Low[k] || next[k] = domain.High[k])

        if Array.exists reaches slope.Free then
            Vec.init next.Length (fun k -> if reaches k then next[k] else slope.Point[k])
        else
            slope.Point

    /// Drops the dying atoms, which it also returns, and joins near-copies. An atom with much of its D outside the
    /// neighbourhood gets a lower floor.
    let tidy (job: Job) (site: Site) (slopes: Slope[]) : Swarm * float[][] =
        let swarm = site.Swarm

        let alive =
            Vec.indicesWhere swarm.Count (fun j -> not (isDying slopes[j] swarm.Weights[j]))

        let kept, weights = Array.map (Array.get slopes) alive, Vec.pick alive swarm.Weights
        let points = job.Init kept.Length (fun j -> snapped job kept[j])

        for a, b, centre in Merge.harmless job swarm.Mixed kept weights do
            points[a] <- centre
            weights[a] <- weights[a] + weights[b]
            weights[b] <- 0.0

        let floor (j: int) =
            let room = outsideFor slopes[j] swarm.Weights[j] / max 1e-9 site.Near.Outside[j]

            let factor =
                if room > 30.0 then
                    3.0
                else
                    System.Math.Clamp(room * room, 0.03, 1.0)

            min (floorOf slopes[j] swarm.Weights[j]) (factor * swarm.Floors[j])

        let left = Vec.indicesWhere alive.Length (fun i -> weights[i] > 0.0)

        { swarm with
            Points = Array.map (Array.get points) left
            Weights = Vec.pick left weights
            Floors = left |> Array.map (Array.get alive >> floor)
        },
        Vec.indicesWhere swarm.Count (fun j -> isDying slopes[j] swarm.Weights[j])
        |> Array.map (Array.get swarm.Points)
