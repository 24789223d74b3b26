/// What happens to a swarm between two runs of steps.
module internal Iklpd.Tidy

open System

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
/// run's neighbourhood gets a lower floor.
let run (job: Job) (outside: float[]) (site: Site) (slopes: Slope[]) : Swarm * float[][] =
    let swarm = site.Swarm

    let alive =
        Vec.indicesWhere swarm.Count (fun j -> not (Terrain.isDying slopes[j] swarm.Weights[j]))

    let kept, weights = Array.map (Array.get slopes) alive, Vec.pick alive swarm.Weights
    let points = job.Init kept.Length (fun j -> snapped job kept[j])

    for a, b, centre in Merge.harmless job swarm.Mixed kept weights do
        points[a] <- centre
        weights[a] <- weights[a] + weights[b]
        weights[b] <- 0.0

    let floor (j: int) =
        let room = Swarm.outsideFor slopes[j] swarm.Weights[j] / max 1e-9 outside[j]

        let factor =
            if room > 30.0 then
                3.0
            else
                Math.Clamp(room * room, 0.03, 1.0)

        let fresh = Swarm.floorOf slopes[j] swarm.Weights[j]
        let low = min fresh.Low (factor * swarm.Floors[j].Low)

        {
            Low = low
            High = if fresh.High > fresh.Low then fresh.High else low
        }

    let left = Vec.indicesWhere alive.Length (fun i -> weights[i] > 0.0)

    { swarm with
        Points = Array.map (Array.get points) left
        Weights = Vec.pick left weights
        Floors = left |> Array.map (Array.get alive >> floor)
    },
    Vec.indicesWhere swarm.Count (fun j -> Terrain.isDying slopes[j] swarm.Weights[j])
    |> Array.map (Array.get swarm.Points)
