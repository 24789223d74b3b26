namespace Iklpd

open System.Threading
open Iklpd.Kernels

/// One NPMLE problem.
type internal Job =
    {
        Likelihood: Likelihood
        Tolerance: float
        Token: CancellationToken
    }

    member this.Axes: Axis[] = this.Likelihood.Family.Axes
    member this.Domain: Domain = this.Likelihood.Domain
    member this.Rows: IRows = this.Likelihood.Rows
    member this.IsCancelled: bool = this.Token.IsCancellationRequested
    member this.Threads: int = this.Likelihood.Threads

    /// For independent work on each of many points.
    member this.ForEach (count: int) (work: int -> unit) : unit =
        Chunks.Run(this.Threads, count, 512, work)

    member this.Init (count: int) (item: int -> 'T) : 'T[] =
        let items = Array.zeroCreate count
        this.ForEach count (fun j -> items[j] <- item j)
        items

/// Atoms in ascending order, with the rows' marginal densities under them.
type internal Mixture =
    {
        Points: float[][]
        Logs: float[]
        Weights: float[]
        Mixed: IMixedRows
    }

    member this.Count: int = this.Points.Length

    /// The loss, up to a constant.
    member this.Loss: float = -this.Mixed.MeanLog

    /// The rounding error of the loss.
    member this.Noise: float = 4.0 * Vec.Epsilon * (1.0 + abs this.Loss)

module internal Mixture =
    let private order (a: float[]) (b: float[]) : int =
        let mutable k = 0

        while k < a.Length - 1 && a[k] = b[k] do
            k <- k + 1

        compare a[k] b[k]

    /// Normalises the weights, sorts the atoms, joins equal ones and drops those of weight 0. Gives each one's old place,
    /// and its log-weight.
    let arrange (points: float[][]) (logs: float[]) : int[] * float[] =
        let places = Vec.indicesWhere points.Length (fun j -> logs[j] > -infinity)

        System.Array.Sort(
            places,
            (fun i j ->
                match order points[i] points[j] with
                | 0 -> compare i j
                | sign -> sign)
        )

        let distinct, masses = ResizeArray<int>(), ResizeArray<float>()

        for j in places do
            let last = distinct.Count - 1

            if last >= 0 && order points[distinct[last]] points[j] = 0 then
                masses[last] <- Vec.logAdd masses[last] logs[j]
            else
                distinct.Add j
                masses.Add logs[j]

        distinct.ToArray(), Vec.normalise (masses.ToArray())

    let create (job: Job) (points: float[][]) (logs: float[]) : Mixture =
        let places, normalised = arrange points logs
        let atoms = Array.map (Array.get points) places

        {
            Points = atoms
            Logs = normalised
            Weights = Vec.exps normalised
            Mixed = job.Rows.Under(Array.concat atoms, normalised)
        }

    let even (job: Job) (points: float[][]) : Mixture =
        create job points (Array.zeroCreate points.Length)

    /// Cuts points that lie end to end apart.
    let unflatten (job: Job) (flat: float[]) : float[][] = Array.chunkBySize job.Axes.Length flat

    /// A point after a step in the chart, kept inside the domain.
    let stride (job: Job) (point: float[]) (step: int -> float) : float[] =
        Vec.init point.Length (fun k -> Axis.stride job.Axes[k] point[k] (step k))
        |> Domain.clamp job.Domain

    /// The point a share of the way from one point to another in the chart, with a share for each axis.
    let between (job: Job) (start: float[]) (finish: float[]) (share: int -> float) : float[] =
        stride job start (fun k -> share k * Axis.distance job.Axes[k] start[k] finish[k])

    /// The distinct points whose height exceeds a level, highest first.
    let highest (level: float) (points: float[][]) (heights: float[]) : float[][] =
        let places = Vec.indicesWhere points.Length (fun j -> heights[j] > level)
        System.Array.Sort(Vec.init places.Length (fun i -> -heights[places[i]]), places)
        places |> Array.map (fun j -> points[j])
