namespace Iklpd

open Iklpd.Kernels

/// A step, and the change of the gradient along it.
type internal Secant =
    {
        Step: float[]
        Change: float[]
        /// The product of the step and the change.
        Curvature: float
    }

/// Limited-memory BFGS (Nocedal, 1980). A history is a list of secants, newest first.
module internal Lbfgs =
    /// Older secants are from another stretch of a curved valley, and mislead.
    let private historyLength = 6

    let remember (newest: Secant) (history: Secant list) : Secant list =
        List.truncate historyLength (newest :: history)

    let secant (step: float[]) (change: float[]) : Secant =
        {
            Step = step
            Change = change
            Curvature = Vec.dot step change
        }

    /// The two-loop recursion. The first guess at the inverse Hessian is a multiple of a preconditioner.
    let direction
        (scale: float, precondition: float[] -> float[])
        (secants: Secant list)
        (gradient: float[])
        : float[] =
        let rec correct (older: Secant list) (d: float[]) : float[] =
            match older with
            | [] -> Vec.scale scale (precondition d)
            | newest :: rest ->
                let alpha = Vec.dot newest.Step d / newest.Curvature
                Vectors.AddScaled(-alpha, newest.Change, d)
                let result = correct rest d
                Vectors.AddScaled(alpha - Vec.dot newest.Change result / newest.Curvature, newest.Step, result)
                result

        correct secants (Vec.scale -1.0 gradient)
