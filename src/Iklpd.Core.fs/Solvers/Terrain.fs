namespace Iklpd

open Iklpd.Kernels

/// The slope and the curvature at each atom of a site.
type internal Terrain =
    {
        Slopes: Slope[]
        Weights: float[]
        Stiffness: Stiffness
        /// The share of each atom's Σ a r² that is not from its main rows.
        Breadths: float[]
        /// About what D would gain from each atom's Newton step.
        Gains: float[]
    }

module internal Terrain =
    let private ofBends (job: Job) (ridge: float) (site: Site) (bends: Bends) : Terrain =
        let swarm, p = site.Swarm, job.Axes.Length

        let slopes =
            Slope.read job site.At.Slopes swarm.Points
            |> Array.mapi (fun j slope ->
                { slope with
                    Square = bends.Sums[j * BendSum.StrideOf p + 1 + 2 * p]
                })

        let isFree = Array.create (swarm.Count * p) false

        for j in 0 .. swarm.Count - 1 do
            for k in slopes[j].Free do
                isFree[j * p + k] <- true

        let stiffness, steps =
            Stiffness.Of(bends, swarm.Weights, Swarm.heights site, isFree, ridge, job.Threads),
            slopes |> Array.collect _.Gradient

        stiffness.Blocks.Solve steps

        let ofMainRows (j: int) =
            Vec.sumOver (bends.Rows.Length / swarm.Count) (fun k ->
                pown bends.Pulls[(j * Bends.MainRows + k) * (p + 1)] 2)

        {
            Slopes = slopes
            Weights = swarm.Weights
            Stiffness = stiffness
            Breadths = Vec.init swarm.Count (fun j -> 1.0 - ofMainRows j / max 1e-300 slopes[j].Square)
            Gains =
                Vec.init swarm.Count (fun j -> 0.5 * Vec.sumOver p (fun k -> steps[j * p + k] * slopes[j].Gradient[k]))
        }

    /// With the curvature of the loss, roughly: it only shapes steps.
    let ofLoss (job: Job) (site: Site) : Terrain =
        site.Near.Bends(Array.concat site.Swarm.Points, site.Swarm.Weights, site.Swarm.Mixed, 1e-3)
        |> ofBends job 0.002 site

    /// With the curvature of D, in which the atoms do not act on each other.
    let ofHeight (job: Job) (site: Site) : Terrain =
        let bends =
            site.Near.Bends(Array.concat site.Swarm.Points, null, site.Swarm.Mixed, 2e-5)

        ofBends job 0.01 site (Bends(bends.Sums, [||], [||]))

    /// An atom is dying if Newton's method on its weight alone would go far past 0, and no row leans on it.
    let isDying (slope: Slope) (weight: float) : bool =
        weight * slope.Square < min 1e-3 (0.1 * (1.0 - slope.Height))

    /// How far the living atoms are from being peaks of D at height 1.
    let unrest (terrain: Terrain) (swarm: Swarm) : float =
        Vec.maxOver swarm.Count (fun j ->
            if isDying terrain.Slopes[j] swarm.Weights[j] then
                0.0
            else
                abs (terrain.Slopes[j].Height - 1.0) + terrain.Gains[j])
