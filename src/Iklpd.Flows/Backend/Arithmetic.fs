namespace Iklpd.Flows

open TorchSharp

type internal Tensor = torch.Tensor

/// Every operation on tensors that involves a number. TorchSharp wraps a number in a Scalar that nothing keeps alive,
/// so a garbage collection can free it during the native call. That includes `a + b` and `square`, which pass a 1 and a
/// 2. Here each Scalar is held until its call returns, and a test forbids Scalars in all other code.
[<AutoOpen>]
module internal Arithmetic =
    let inline private holding (value: float) ([<InlineIfLambda>] call: Scalar -> Tensor) : Tensor =
        use scalar = Scalar.op_Implicit value
        call scalar

    /// The sum of two tensors. Their difference, product and quotient need no Scalar.
    let (++) (a: Tensor) (b: Tensor) : Tensor =
        use one = Scalar.op_Implicit 1
        a.add (b, one)

    // The dot is on the side of the number.
    let (+.) (x: Tensor) (term: float) : Tensor =
        holding 1.0 (fun one -> holding term (fun scalar -> x.add (scalar, one)))

    let (-.) (x: Tensor) (term: float) : Tensor = x +. -term

    let ( *. ) (x: Tensor) (factor: float) : Tensor = holding factor x.mul

    let (/.) (x: Tensor) (divisor: float) : Tensor = holding divisor x.div

    type torch.Tensor with
        member x.Power(exponent: float) : Tensor = holding exponent x.pow

        member x.Squared: Tensor = x.Power 2.0

        member x.AtLeast(low: float) : Tensor = holding low x.clamp_min

        member x.Clamp(low: float, high: float) : Tensor =
            holding low (fun least -> holding high (fun most -> x.clamp (least, most)))

        /// x ← x + factor·a
        member x.AddInPlace(factor: float, a: Tensor) : unit =
            holding factor (fun scalar -> x.add_ (a, scalar)) |> ignore<Tensor>
