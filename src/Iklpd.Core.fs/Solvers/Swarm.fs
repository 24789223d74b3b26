namespace Iklpd

open System
open Iklpd.Kernels

/// The ratios r below which a row hardly matters to an atom.
[<Struct>]
type internal Floor =
    {
        /// For a run of steps.
        Low: float
        /// For one leg of it.
        High: float
    }

/// A mixture of many atoms while it settles. Its weights need not sum to 1: the loss is L + Σ w, whose minimum has Σ w = 1.
type internal Swarm =
    {
        Points: float[][]
        Weights: float[]
        Floors: Floor[]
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

module internal Swarm =
    /// The share of an atom's D that may lie outside its neighbourhood. The less its rows lean on it, the flatter the
    /// loss is there, and the more a wrong curvature slows it.
    let outsideFor (slope: Slope) (weight: float) : float =
        Math.Clamp(0.01 * weight * slope.Square, 1e-4, 2e-3)

    /// Σ a r² is the mean ratio of the rows that make up D. For a new atom, it falls to at most 1/w.
    let floorOf (slope: Slope) (weight: float) : Floor =
        let usual = min (1.0 / weight) (max slope.Square (slope.Height * slope.Height))
        let low = 0.1 * outsideFor slope weight * usual

        {
            Low = low
            High = max low (0.01 * weight * usual * usual)
        }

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
            swarm.Mixed.Around(Array.concat swarm.Points, swarm.Weights, Array.map _.Low swarm.Floors, allowed)

        {
            Swarm = { swarm with Mixed = near.Start.Mixed }
            Near = near
            At = near.Start
        }

    /// A site of the same atoms, moved a little, that is cheaper and holds for fewer steps. It would hold back an atom that
    /// drifts along a ridge of D, so those that are farthest from rest keep their rows.
    let narrow (wide: INeighbourhood) (unrest: float[]) (swarm: Swarm) : Site =
        let level = (Array.sort unrest)[swarm.Count - 1 - min 400 (swarm.Count / 14)]

        let floors =
            Vec.init swarm.Count (fun j ->
                if unrest[j] >= level then
                    swarm.Floors[j].Low
                else
                    swarm.Floors[j].High)

        let near = wide.Narrowed(Array.concat swarm.Points, swarm.Weights, floors)

        {
            Swarm = { swarm with Mixed = near.Start.Mixed }
            Near = near
            At = near.Start
        }

    /// The error of D that leaves a reported figure as it is.
    let exact (job: Job) : float = min 1e-10 (1e-4 * job.Tolerance)

    /// A site at which D is whole: an atom that would have too much of it outside gets all its rows.
    let private complete (allowed: float) (swarm: Swarm) : Site =
        let found = site allowed swarm

        let isCut (j: int) =
            found.Near.Outside[j] > INeighbourhood.MostOutside

        if Seq.exists isCut (Seq.init swarm.Count id) then
            site
                allowed
                { swarm with
                    Floors =
                        swarm.Floors
                        |> Array.mapi (fun j floor -> if isCut j then { floor with Low = 0.0 } else floor)
                }
        else
            found

    /// The swarm as a mixture, and a site for it. That is exact unless the unrest rules out that the fit ends here.
    let finish (job: Job) (unrest: float) (swarm: Swarm) : Mixture * Site =
        let places, logs = Mixture.arrange swarm.Points (Vec.logs swarm.Weights)

        let found =
            complete
                (if unrest > 10.0 * job.Tolerance then
                     Math.Clamp(0.02 * unrest, exact job, 2e-7)
                 else
                     exact job)
                { swarm with
                    Points = Array.map (Array.get swarm.Points) places
                    Weights = Vec.exps logs
                    Floors = Array.map (Array.get swarm.Floors) places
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
