// The D-optimal design for a cubic on [−1, 1], by free atoms. The answer is ±1 and ±1/√5, each with weight ¼.
#r "nuget: Iklpd.Core, 0.3.0"
#r "nuget: MathNet.Numerics, 5.0.0"

open Iklpd
open MathNet.Numerics.LinearAlgebra

let regressors (x: float[]) : Vector<float> = CreateVector.Dense(4, pown x[0])

let information (design: Measure) : Matrix<float> =
    CreateMatrix.Dense(4, 4, fun j k -> design |> Measure.expect (fun x -> pown x[0] (j + k)))

// −log det M. Its first variation is minus the variance of the prediction at x.
let criterion =
    Functional.custom (fun design -> -log((information design).Determinant())) (fun design ->
        let inverse = (information design).Inverse()
        fun x -> -(regressors x * inverse * regressors x))

let domain = Domain.interval -1.0 1.0

let result =
    Measure.uniform (Domain.grid 5 domain)
    |> Run.iterates (Step.freeAtoms domain criterion) (Schedule.geometric 1.0 4.0)
    |> Run.until (Stop.gapBelow 1e-8 ||| Stop.afterSteps 30)

printfn "%O\n%O" result result.Measure
