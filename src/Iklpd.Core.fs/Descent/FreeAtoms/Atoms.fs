namespace Iklpd

/// A measure on distinct atoms in ascending order, with a problem's loss there.
type internal Atoms<'Cache> =
    {
        Points: float[][]
        Logs: float[]
        Weights: float[]
        Loss: float
        Cache: 'Cache
    }

    member this.Count: int = this.Points.Length
    member this.Measure: Measure = Measure(Support this.Points, this.Logs)

module internal Atoms =
    let private order (a: float[]) (b: float[]) : int =
        let mutable k = 0

        while k < a.Length - 1 && a[k] = b[k] do
            k <- k + 1

        compare a[k] b[k]

    /// Normalises the weights, sorts the atoms, joins equal ones and drops those of weight 0. Gives each one's old
    /// place, and its log-weight.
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

    let create (problem: Problem<'Cache>) (points: float[][]) (logs: float[]) : Atoms<'Cache> =
        let places, normalised = arrange points logs
        let atoms = Vec.pick places points
        let loss, cache = problem.Evaluate(atoms, normalised)

        {
            Points = atoms
            Logs = normalised
            Weights = Vec.exps normalised
            Loss = loss
            Cache = cache
        }

    let ofMeasure (problem: Problem<'Cache>) (measure: Measure) : Atoms<'Cache> =
        create problem measure.Support.Points measure.Logs

    let even (problem: Problem<'Cache>) (points: float[][]) : Atoms<'Cache> =
        create problem points (Array.zeroCreate points.Length)
