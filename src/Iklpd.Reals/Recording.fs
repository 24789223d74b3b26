namespace Iklpd

open System
open Iklpd.Kernels

/// A function on Reals at one point, with its exact first and second derivatives.
[<Sealed>]
type Recording private (values: float[], arguments: int, graph: Graph) =
    static member private Arguments(tape: Tape, point: float[]) : Real[] =
        let reals = Array.zeroCreate point.Length

        for k in 0 .. point.Length - 1 do
            reals[k] <- Real(point[k], tape.Origin + int64 k)

        reals

    /// The value and the gradient. They cost a few times the value, however many arguments there are.
    static member Gradient(f: Func<Real[], Real>, point: float[]) : struct (float * float[]) =
        let tape = Tape.Open(point.Length, false, 0.0)

        try
            let result = f.Invoke(Recording.Arguments(tape, point))
            struct (result.Value, tape.Gradient(result.Settled, point.Length))
        finally
            tape.Close()

    /// Records a function. With a smoothing above 0, it is rounded off from below: the kinks of abs, Real.Max and
    /// RealMatrix.SmallestEigenvalue to that width, and singular matrices by that share of their diagonal.
    static member Of(f: Func<Real[], Real[]>, point: float[], smoothing: float) : Recording =
        let tape = Tape.Open(point.Length, true, smoothing)

        try
            let results: Real[] = f.Invoke(Recording.Arguments(tape, point))

            Recording(
                results |> Array.map _.Value,
                point.Length,
                tape.Keep(point.Length, results |> Array.map _.Settled)
            )
        finally
            tape.Close()

    member _.Values: float[] = Array.copy values

    /// For Σ weights·results: its gradient, and a function of a direction. That gives the derivatives of the results
    /// along it, and the product of the sum's Hessian with it.
    member _.Weighted(weights: float[]) : struct (float[] * Func<float[], struct (float[] * float[])>) =
        Require.oneWeightEach (nameof weights) weights values
        let adjoints = graph.Adjoints weights
        struct (Array.take arguments adjoints, Func<_, _>(fun direction -> graph.Along(direction, adjoints)))
