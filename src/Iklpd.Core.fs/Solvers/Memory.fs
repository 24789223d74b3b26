namespace Iklpd

open System
open System.Collections.Generic

/// The atoms that share their rows, and so are hard to settle one by one, with their joint inverse Hessian.
type internal Crowd =
    {
        /// Each one's place among the memory's atoms; −1 once it is gone.
        Places: int[]
        /// Their weights when the Hessian was formed.
        Weights: float[]
        Inverse: float[] -> float[]
        /// The further legs that it may serve.
        Life: int
    }

/// What L-BFGS has learnt about a swarm. It outlasts changes to the set of atoms.
type internal Memory =
    {
        Atoms: float[][]
        /// Newest first.
        Secants: Secant list
        Crowd: Crowd option
    }

module internal Memory =
    let blank: Memory =
        {
            Atoms = [||]
            Secants = []
            Crowd = None
        }

    /// Atoms are known by their arrays, which a round passes on. New ones have no past.
    let recall (width: int) (points: float[][]) (memory: Memory) : Memory =
        let known = Dictionary<float[], int> HashIdentity.Reference
        memory.Atoms |> Array.iteri (fun j point -> known[point] <- j)
        let places = points |> Array.map (fun point -> known.GetValueOrDefault(point, -1))
        let now = Array.create memory.Atoms.Length -1

        for j in 0 .. places.Length - 1 do
            if places[j] >= 0 then
                now[places[j]] <- j

        let carry (old: float[]) =
            let carried = Array.zeroCreate (points.Length * width)

            for j in 0 .. places.Length - 1 do
                if places[j] >= 0 then
                    ReadOnlySpan(old, places[j] * width, width).CopyTo(Span(carried, j * width, width))

            carried

        {
            Atoms = points
            Secants =
                [
                    for old in memory.Secants do
                        let secant = Lbfgs.secant (carry old.Step) (carry old.Change)

                        if secant.Curvature > 0.5 * old.Curvature then
                            secant
                ]
            Crowd =
                memory.Crowd
                |> Option.map (fun crowd ->
                    { crowd with
                        Places = crowd.Places |> Array.map (fun place -> if place < 0 then place else now[place])
                    })
        }

    /// How far the remembered steps moved each atom, in squared likelihood widths. An atom with no past comes first.
    let restlessness (slopes: Slope[]) (secants: Secant list) : float[] =
        Vec.init slopes.Length (fun j ->
            let metric = slopes[j].Metric
            let first = j * (metric.Length + 1) + 1

            let moved (secant: Secant) =
                let step = secant.Step

                Vec.sumOver metric.Length (fun k -> step[first + k] * step[first + k] * metric[k])
                / secant.Curvature

            match List.sumBy moved secants with
            | 0.0 -> 1e300
            | sum -> sum)
