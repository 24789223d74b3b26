/// One set of coefficients for some of a regression's rows, by Newton's method.
module internal Iklpd.LinearFit

open System
open Iklpd.Kernels

/// A step changes no log-mean or log-odds by more than this, as the quadratic model is poor beyond it.
let private longestStep = 2.0

let private mostSteps = 200

/// Newton's method stops once a step promises less than this.
let private leastGain = 1e-16

/// The design is copied for this many rows at a time, which then stay in the cache.
let private mostAtOnce = 4096

let predictor (rows: RegressionRows) (theta: float[]) (i: int) : float =
    rows.Offset[i]
    + Vec.sumOver theta.Length (fun k -> rows.Design[k][i] * theta[k])

type Expansion =
    {
        Log: float
        Score: float[]
        /// A row-major lower triangle.
        Information: float[]
    }

let rec expand (rows: RegressionRows) (members: int[]) (theta: float[]) : Expansion =
    if members.Length > mostAtOnce then
        let halves =
            Array.splitInto 2 members |> Array.map (fun half -> expand rows half theta)

        {
            Log = halves[0].Log + halves[1].Log
            Score = Vec.plus halves[0].Score halves[1].Score
            Information = Vec.plus halves[0].Information halves[1].Information
        }
    else
        let terms, design =
            rows.Terms(members, Vec.init members.Length (fun m -> predictor rows theta members[m])),
            Array.map (Vec.pick members) rows.Design

        let bent = design |> Array.map (fun column -> Vec.times column terms.Curvatures)

        {
            Log = Vectors.Sum(ReadOnlySpan terms.Logs)
            Score = Vec.init theta.Length (fun k -> Vec.dot design[k] terms.Slopes)
            Information = Vec.lowerTriangle theta.Length (fun k l -> Vec.dot bent[k] design[l])
        }

/// Maximises the log-density less ½ Σ ridges_k (θ_k − centre_k)², from the centre.
let maximise (rows: RegressionRows) (ridges: float[]) (centre: float[]) (members: int[]) : float[] * Expansion =
    let p, free = centre.Length, Array.init centre.Length id

    let penalised (theta: float[], at: Expansion) =
        at.Log
        - 0.5 * Vec.sumOver p (fun k -> ridges[k] * pown (theta[k] - centre[k]) 2)

    let rec climb (theta: float[], at: Expansion) (left: int) : float[] * Expansion =
        let slope = Vec.init p (fun k -> at.Score[k] - ridges[k] * (theta[k] - centre[k]))

        match Cholesky.TryFactor(at.Information, p, free, ridges) with
        | null -> theta, at
        | factor ->
            let step = factor.Solve slope
            let gain = Vec.dot slope step

            let reach =
                if rows.Response = Response.Normal then
                    0.0
                else
                    Vec.maxOver members.Length (fun m ->
                        abs (Vec.sumOver p (fun k -> rows.Design[k][members[m]] * step[k])))

            let attempt (share: float) =
                let next = Vec.addScaled theta (share * min 1.0 (longestStep / reach)) step
                let found = next, expand rows members next
                // Near the top, a gain is lost in the rounding of the log-density.
                if gain < 1e-4 || penalised found >= penalised (theta, at) then
                    Some found
                else
                    None

            if left = 0 || not (gain > leastGain) then
                theta, at
            else
                match LineSearch.backtrack 0.5 1e-3 Threading.CancellationToken.None attempt with
                | Some found -> climb found (if gain < 1e-9 then 0 else left - 1)
                | None -> theta, at

    climb (centre, expand rows members centre) mostSteps

/// For each coefficient, so much of a typical row's information about it.
let ridges (share: float) (rows: RegressionRows) (members: int[]) : float[] =
    let precision =
        if rows.Response = Response.Normal then
            Column.typical (Vec.pick members rows.B)
        else
            1.0

    rows.Design
    |> Array.map (fun column ->
        share
        * precision
        * max
            1e-300
            (Vec.sumOver members.Length (fun m -> pown column[members[m]] 2)
             / float members.Length))

/// The fit to all rows. Its slight ridge matters only if there is no finite one.
let pooled (rows: RegressionRows) : float[] =
    match Array.concat rows.Groups with
    | [||] -> Array.zeroCreate rows.Design.Length
    | all ->
        // A fixed covariate such as a year puts the offsets far from 0.
        let start =
            Vec.scatter rows.Design.Length 0.0 [| 0 |] [| -Array.average(Vec.pick all rows.Offset) |]

        fst (maximise rows (ridges 1e-12 rows all) start all)
