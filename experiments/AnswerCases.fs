/// Simulated tables whose true prior is known, so that the posterior under it can stand beside Shrink's as an oracle.
module Iklpd.Experiments.AnswerCases

open System
open Iklpd
open MathNet.Numerics.Distributions

type Simulation =
    {
        Data: Dataset
        /// θ for each row.
        Truth: float[][]
        /// What the oracle sees: the rows less their trend, and the prior of what remains.
        OracleRows: Likelihood
        OraclePrior: Prior
        Shifts: float[]
    }

type Case =
    {
        Name: string
        Rows: int
        /// Tables to a run. Small ones need many.
        Tables: int
        HasSigns: bool
        Make: int -> Random -> Simulation
    }

/// The posteriors under a prior that is taken as it is.
let under (prior: Prior) (likelihood: Likelihood) : seq<RowPosterior> =
    Prior.posteriors prior (Dataset.create likelihood)

/// A row with no observation has the prior as its posterior. `probe` makes one such row and one ordinary one.
let private draws (probe: float[] -> Likelihood) (prior: Prior) (count: int) (random: Random) : float[][] =
    (Seq.head (under prior (probe [| nan; 1.0 |]))).Draws(count, random.Next())

let normalRows (errors: float[][]) (prior: Prior) (shifts: float[]) (random: Random) : Simulation =
    let probe (x: float[]) =
        Likelihood.multivariateNormal (Array.create prior.Dimension (x, Same 1.0))

    let truth =
        Array.map2 (fun shift -> Array.map ((+) shift)) shifts (draws probe prior shifts.Length random)

    let x =
        errors
        |> Array.mapi (fun k -> Array.mapi (fun i se -> Normal.Sample(random, truth[i][k], se)))

    let rows (columns: float[][]) =
        Likelihood.multivariateNormal (Array.zip columns (Array.map Each errors))

    {
        Data = Dataset.create (rows x)
        Truth = truth
        OracleRows = rows (x |> Array.map (fun column -> Array.map2 (-) column shifts))
        OraclePrior = prior
        Shifts = shifts
    }

let evenErrors (d: int) (rows: int) (random: Random) : float[][] =
    Array.init d (fun _ -> Array.init rows (fun _ -> 0.5 + random.NextDouble()))

let flat (priorOf: Random -> Prior) (rows: int) (random: Random) : Simulation =
    let prior = priorOf random
    normalRows (evenErrors prior.Dimension rows random) prior (Array.zeroCreate rows) random

let sparse (share: float) (others: Prior) : Prior =
    Prior.mix [ share, Prior.point (Array.zeroCreate others.Dimension); 1.0 - share, others ]

/// Equal parts at 60 evenly spaced quantiles of some law.
let private atQuantiles (part: float -> Prior) : Prior =
    Prior.mix [ for j in 0..59 -> 1.0, part ((float j + 0.5) / 60.0) ]

let private student (df: float) : Prior =
    atQuantiles (fun p -> Prior.normal 0.0 (sqrt (df / ChiSquared.InvCDF(df, p))))

let private laplace (scale: float) : Prior =
    atQuantiles (fun p -> Prior.normal 0.0 (scale * sqrt (-2.0 * log p)))

let private trendInError (rows: int) (random: Random) : Simulation =
    let se = Array.init rows (fun _ -> 0.1 * 15.0 ** random.NextDouble())

    let made =
        normalRows [| se |] (Prior.normal 0.0 0.3) (se |> Array.map (fun s -> -1.0 - log s)) random

    { made with
        Data = made.Data |> Dataset.withNumeric "se" se
    }

let private withNumeric (rows: int) (random: Random) : Simulation =
    let z = Array.init rows (fun _ -> 4.0 * random.NextDouble() - 2.0)

    let made =
        normalRows (evenErrors 1 rows random) (laplace 0.4) (z |> Array.map (fun z -> z * z - 1.0)) random

    { made with
        Data = made.Data |> Dataset.withNumeric "z" z
    }

let private withCategories (rows: int) (random: Random) : Simulation =
    let means, groups =
        Array.init 12 (fun _ -> Normal.Sample(random, 0.0, 2.0)), Array.init rows (fun _ -> random.Next 12)

    let made =
        normalRows (evenErrors 1 rows random) (Prior.normal 0.0 0.5) (groups |> Array.map (Array.get means)) random

    { made with
        Data = made.Data |> Dataset.withCategorical "group" (Array.map string groups)
    }

/// Variances are 0.25·10/χ²(10), and each is estimated with 4 degrees of freedom.
let private estimatedErrors (rows: int) (random: Random) : Simulation =
    let prior = sparse 0.9 (Prior.normal 0.0 2.0)
    let truth = draws (fun x -> Likelihood.normal x (Same 1.0)) prior rows random
    let variances = Array.init rows (fun _ -> 2.5 / ChiSquared.Sample(random, 10.0))

    let x =
        Array.map2 (fun (theta: float[]) variance -> Normal.Sample(random, theta[0], sqrt variance)) truth variances

    let s =
        variances
        |> Array.map (fun variance -> sqrt (variance * ChiSquared.Sample(random, 4.0) / 4.0))

    {
        Data =
            Dataset.create (Likelihood.normal x (Each s))
            |> Dataset.withErrorDf [ Same 4.0 ]
        Truth = truth
        OracleRows =
            Likelihood.studentT x (Each(s |> Array.map (fun s -> sqrt ((2.5 + 4.0 * s * s) / 14.0)))) (Same 14.0)
        OraclePrior = prior
        Shifts = Array.zeroCreate rows
    }

let private counts
    (family: float[] -> PerRow -> Likelihood)
    (sample: Random -> float -> float -> int)
    (prior: Prior)
    (rows: int)
    (random: Random)
    : Simulation =
    let truth, sizes =
        draws (fun x -> family x (Same 2.0)) prior rows random,
        Array.init rows (fun _ -> round (exp (1.0 + 4.0 * random.NextDouble())))

    let likelihood =
        family (Array.map2 (fun (theta: float[]) size -> float (sample random theta[0] size)) truth sizes) (Each sizes)

    {
        Data = Dataset.create likelihood
        Truth = truth
        OracleRows = likelihood
        OraclePrior = prior
        Shifts = Array.zeroCreate rows
    }

/// A closed curve that winds through all coordinates.
let private curve (d: int) : Prior =
    Array.init 600 (fun j ->
        Array.init d (fun k -> 2.0 * cos (Math.Tau * float j / 600.0 * float (1 + k / 2 % 3) + float k)))
    |> Measure.uniform
    |> Prior.ofMeasure

let private plane (d: int) (size: float) (random: Random) : Prior =
    Prior.gaussian (Array.zeroCreate d) [ for _ in 1..2 -> Array.init d (fun _ -> Normal.Sample(random, 0.0, size)) ]

/// One effect of sd 3 in all conditions, in the first half, or in a single one.
let conditions (d: int) : Prior =
    let within (isIn: int -> bool) =
        Prior.gaussian (Array.zeroCreate d) [ Array.init d (fun k -> if isIn k then 3.0 else 0.0) ]

    Prior.mix
        [
            1.0, within (fun _ -> true)
            1.0, within (fun k -> 2 * k < d)
            yield! [ for k in 0 .. d - 1 -> 1.0 / float d, within ((=) k) ]
        ]
    |> sparse 0.7

let case (name: string) (rows: int) (make: int -> Random -> Simulation) : Case =
    {
        Name = name
        Rows = rows
        Tables = (if rows < 100 then 40 else 1)
        HasSigns = true
        Make = make
    }

let all: Case list =
    let given (name: string) (rows: int) (prior: Prior) = case name rows (flat (fun _ -> prior))

    [
        given "Pure noise" 3000 (Prior.point [| 0.0 |])
        given "95% null, else N(0, 3²)" 5000 (sparse 0.95 (Prior.normal 0.0 3.0))
        given "80% null, else N(1.5, 0.5²)" 5000 (sparse 0.8 (Prior.normal 1.5 0.5))
        given "N(0, 2²)" 2000 (Prior.normal 0.0 2.0)
        given "N(±2, 0.5²)" 2000 (Prior.mix [ 1.0, Prior.normal -2.0 0.5; 1.0, Prior.normal 2.0 0.5 ])
        given "Student's t, 2 df" 2000 (student 2.0)
        given "8 + Gamma(3)" 500 (atQuantiles (fun p -> Prior.normal (8.0 + Gamma.InvCDF(3.0, 1.0, p)) 0.2))
        given "N(1, 0.7²), few studies" 12 (Prior.normal 1.0 0.7)
        case "Trend in the standard error, asked for" 3000 trendInError
        case "Trend in a covariate" 3000 withNumeric
        case "Twelve categories" 2000 withCategories
        case "Errors estimated with 4 df" 4000 estimatedErrors
        { case
              "Poisson, log-normal rates"
              2000
              (counts
                  Likelihood.poisson
                  (fun random rate size -> Poisson.Sample(random, rate * size))
                  (Prior.logNormal -2.3 0.7)) with
            HasSigns = false
        }
        { case
              "Binomial, logit-normal"
              2000
              (counts
                  Likelihood.binomial
                  (fun random p size -> Binomial.Sample(random, p, int size))
                  (Prior.logitNormal -1.2 0.6)) with
            HasSigns = false
        }
        given "A curve, d = 5" 3000 (curve 5)
        given "Sparse conditions, d = 8" 5000 (conditions 8)
        case "A plane, d = 20" 2000 (flat (plane 20 0.8))
        case "80% null, else a plane, d = 20" 3000 (flat (plane 20 1.6 >> sparse 0.8))
        given "A curve, d = 20" 3000 (curve 20)
        given "N(0, 0.15²), far below the errors" 3000 (Prior.normal 0.0 0.15)
    ]
