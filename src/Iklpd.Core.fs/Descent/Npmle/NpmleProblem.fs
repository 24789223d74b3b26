namespace Iklpd

open System.Threading
open Iklpd.Kernels

/// A mixing distribution, with the rows' marginal densities under it as its cache.
type internal Mixture = Atoms<Marginals>

/// The NPMLE loss, with D and its derivatives from the kernels.
[<Sealed>]
type internal NpmleProblem(rows: RowTable, tolerance: float, token: CancellationToken) =
    inherit Problem<Marginals>(rows.Domain, rows.Family.Transforms, tolerance, rows.Threads, token)

    /// An error of D below both of these, the second a share of the tolerance, leaves every reported figure as it is.
    static let harmlessError = 1e-10
    static let harmlessShare = 1e-4

    /// A tile of rows that adds less than this to an atom's D is left out of the joint Hessian. That only steers damped
    /// steps, and what is left out enters it squared.
    static let negligibleInHessian = 1e-6

    /// Two losses within this many roundings count as equal. With more, refinement stops before the last digits.
    static let roundings = 4.0

    let p, transforms = rows.Domain.Dimension, rows.Family.Transforms

    let read (sums: DerivativeSums) (j: int) (point: float[]) : Derivatives =
        let value, precision = sums.Value j, Vec.init p (fun k -> sums.Precision(j, k))

        let isFree (k: int) =
            Derivatives.isFree rows.Domain k point[k] (sums.Gradient(j, k)) precision[k]

        let width (k: int) =
            let inT =
                if precision[k] > Derivatives.leastPrecision then
                    sqrt (value / precision[k])
                else
                    0.0

            let moved (step: float) =
                abs (Transform.move transforms[k] point[k] step - point[k])

            max (moved -inT) (moved (if transforms[k].IsLogarithmic then 0.0 else inT))

        {
            Point = point
            Value = value
            Gradient = Vec.init p (fun k -> if isFree k then sums.Gradient(j, k) else 0.0)
            Hessian = sums.Hessian j
            GramDiagonal = sums.GramDiagonal j
            Precision = precision
            FreeAxes = Vec.indicesWhere p isFree
            Widths = Vec.init p width
        }

    member _.Family: Family = rows.Family
    member _.Rows: RowTable = rows
    member _.RowCount: float = float rows.Sums.Count

    /// The error of D that counts as none.
    member _.ExactError: float = min harmlessError (harmlessShare * tolerance)

    member this.Read(sums: DerivativeSums, points: float[][]) : Derivatives[] =
        this.Init points.Length (fun j -> read sums j points[j])

    /// Without Hessians, and with about the allowed relative error or less. Returns that error too.
    member this.FirstDerivatives(marginals: Marginals, points: float[][], allowed: float) : Derivatives[] * float =
        let sums = marginals.Derivatives(Array.concat points, allowed, true)
        this.Read(sums, points), sums.RelativeError

    override _.Scale = 1.0

    override _.Evaluate(points, logWeights) =
        let marginals = rows.Marginals(points, logWeights)
        -marginals.MeanLog, marginals

    override _.Rounding loss =
        roundings * Vec.Epsilon * (1.0 + abs loss)

    override _.OnAtoms points = MixtureLoss.withHessianOn rows points

    override _.GradientFunction(marginals, points) =
        MixtureLoss.gradientFunction marginals points

    override this.Derivatives(marginals, points) =
        this.Read(DerivativeSum(Array.concat points, p, true).Over marginals, points)

    override _.GramWithScores(marginals, at) =
        marginals.Sum(GramSum(Array.collect _.Point at, p, p, negligibleInHessian))
