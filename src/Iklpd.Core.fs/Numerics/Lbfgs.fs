namespace Iklpd

open System
open Iklpd.Kernels

/// A step, and the change of the gradient along it.
type internal Secant =
    {
        Step: float[]
        Change: float[]
        /// Their product.
        Curvature: float
    }

module internal Lbfgs =
    let secant (step: float[]) (change: float[]) : Secant =
        {
            Step = step
            Change = change
            Curvature = Vec.dot step change
        }

    /// The two-loop recursion, for secants that are newest first. The preconditioner may overwrite its argument.
    let direction (precondition: float[] -> float[]) (secants: Secant list) (gradient: float[]) : float[] =
        let rec correct (older: Secant list) (d: float[]) : float[] =
            match older with
            | [] -> precondition d
            | newest :: rest ->
                let alpha = Vec.dot newest.Step d / newest.Curvature
                Vectors.AddScaled(-alpha, ReadOnlySpan newest.Change, Span d)
                let result = correct rest d
                let beta = Vec.dot newest.Change result / newest.Curvature
                Vectors.AddScaled(alpha - beta, ReadOnlySpan newest.Step, Span result)
                result

        correct secants (Vec.scale -1.0 gradient)
