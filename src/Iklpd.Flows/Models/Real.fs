namespace Iklpd.Flows

open System
open Iklpd
open Iklpd.Kernels
open MathNet.Numerics

/// A number that carries its gradient in a model's parameters. It works with floats, with F#'s own exp, log, sqrt and
/// **, and with Array.sum. `Real 1.0` is a constant.
[<Struct; CustomEquality; CustomComparison; StructuredFormatDisplay("{Value}")>]
type Real internal (value: float, node: Node) =
    new(value: float) = Real(value, Node())

    /// The number alone, as for a comparison. What is computed from it has no gradient.
    member _.Value: float = value

    member internal _.Node: Node = node

    /// A function of your own, from its value and its derivative at x.
    static member Apply(x: Real, value: float, derivative: float) : Real =
        Real(value, Tape.Record(x.Node, derivative))

    /// A function of two arguments, from its value and its partial derivatives.
    static member Apply(x: Real, y: Real, value: float, byX: float, byY: float) : Real =
        Real(value, Tape.Record(x.Node, byX, y.Node, byY))

    static member op_Implicit(value: float) : Real = Real value
    static member op_Implicit(value: int) : Real = Real(float value)
    static member Zero: Real = Real 0.0
    static member One: Real = Real 1.0

    static member (~-)(x: Real) : Real = Real.Apply(x, -x.Value, -1.0)

    static member (+)(x: Real, y: Real) : Real =
        Real.Apply(x, y, x.Value + y.Value, 1.0, 1.0)

    static member (+)(x: Real, y: float) : Real = Real(x.Value + y, x.Node)
    static member (+)(x: float, y: Real) : Real = y + x

    static member (-)(x: Real, y: Real) : Real =
        Real.Apply(x, y, x.Value - y.Value, 1.0, -1.0)

    static member (-)(x: Real, y: float) : Real = Real(x.Value - y, x.Node)
    static member (-)(x: float, y: Real) : Real = Real.Apply(y, x - y.Value, -1.0)

    static member (*)(x: Real, y: Real) : Real =
        Real.Apply(x, y, x.Value * y.Value, y.Value, x.Value)

    static member (*)(x: Real, y: float) : Real = Real.Apply(x, x.Value * y, y)
    static member (*)(x: float, y: Real) : Real = y * x

    static member (/)(x: Real, y: Real) : Real =
        let ratio = x.Value / y.Value
        Real.Apply(x, y, ratio, 1.0 / y.Value, -ratio / y.Value)

    static member (/)(x: Real, y: float) : Real = Real.Apply(x, x.Value / y, 1.0 / y)
    static member (/)(x: float, y: Real) : Real = Real x / y
    static member DivideByInt(x: Real, count: int) : Real = x / float count

    static member Pow(x: Real, y: float) : Real =
        Real.Apply(x, x.Value ** y, (if y = 0.0 then 0.0 else y * x.Value ** (y - 1.0)))

    static member Pow(x: Real, y: Real) : Real =
        let power = x.Value ** y.Value

        let byX =
            if y.Value = 0.0 then
                0.0
            else
                y.Value * x.Value ** (y.Value - 1.0)

        Real.Apply(x, y, power, byX, Special.timesLog power x.Value)

    static member Exp(x: Real) : Real =
        let e = exp x.Value in Real.Apply(x, e, e)

    static member Log(x: Real) : Real =
        Real.Apply(x, log x.Value, 1.0 / x.Value)

    static member Sqrt(x: Real) : Real =
        let root = sqrt x.Value in Real.Apply(x, root, 0.5 / root)

    static member Abs(x: Real) : Real = if x.Value < 0.0 then -x else x
    static member Sin(x: Real) : Real = Real.Apply(x, sin x.Value, cos x.Value)

    static member Cos(x: Real) : Real =
        Real.Apply(x, cos x.Value, -(sin x.Value))

    static member Tan(x: Real) : Real =
        let t = tan x.Value in Real.Apply(x, t, 1.0 + t * t)

    static member Tanh(x: Real) : Real =
        let t = tanh x.Value in Real.Apply(x, t, 1.0 - t * t)

    static member Atan(x: Real) : Real =
        Real.Apply(x, atan x.Value, 1.0 / (1.0 + x.Value * x.Value))

    /// log(1 + x)
    static member Log1p(x: Real) : Real =
        Real.Apply(x, Vec.log1p x.Value, 1.0 / (1.0 + x.Value))

    /// e^x − 1
    static member Expm1(x: Real) : Real =
        Real.Apply(x, Vec.expm1 x.Value, exp x.Value)

    /// 1/(1 + e^−x)
    static member Logistic(x: Real) : Real =
        let p = 1.0 / (1.0 + exp -x.Value)
        Real.Apply(x, p, p * (1.0 - p))

    /// log(1 + e^x), without overflow.
    static member Softplus(x: Real) : Real =
        let small = exp -(abs x.Value)
        Real.Apply(x, max x.Value 0.0 + Vec.log1p small, (if x.Value < 0.0 then small else 1.0) / (1.0 + small))

    /// log Γ(x), for x > 0.
    static member LogGamma(x: Real) : Real =
        if x.Value > 0.0 then
            let slope =
                if x.Node.Recording = 0 then
                    0.0
                else
                    SpecialFunctions.DiGamma x.Value

            Real.Apply(x, SpecialFunctions.GammaLn x.Value, slope)
        else
            Real nan

    /// log Φ(x), as for a censored value or a probit link.
    static member LogNormalCdf(x: Real) : Real =
        let below = Special.logNormalBelow x.Value
        Real.Apply(x, below, exp (-0.5 * x.Value * x.Value - Special.LogRootTwoPi - below))

    /// log(e^x + e^y), as for a mixture.
    static member LogSumExp(x: Real, y: Real) : Real =
        match Vec.logAdd x.Value y.Value with
        | total when Double.IsFinite total -> Real.Apply(x, y, total, exp (x.Value - total), exp (y.Value - total))
        | total -> Real total

    /// log Σ e^term
    static member LogSumExp(terms: seq<Real>) : Real =
        terms
        |> Seq.fold (fun (total: Real) (term: Real) -> Real.LogSumExp(total, term)) (Real -infinity)

    /// Σ x_k·y_k, as for a linear predictor.
    static member Dot(x: float[], y: Real[]) : Real =
        if x.Length <> y.Length then
            Require.reject (nameof x) $"It has {x.Length} entries, but y has {y.Length}."

        let mutable sum = Real.Zero

        for k in 0 .. x.Length - 1 do
            sum <- Real.Apply(sum, y[k], sum.Value + x[k] * y[k].Value, 1.0, x[k])

        sum

    override _.Equals(other: obj) : bool =
        match other with
        | :? Real as x -> value = x.Value
        | _ -> false

    override _.GetHashCode() : int = hash value
    override _.ToString() : string = Require.show value

    interface IComparable with
        member _.CompareTo(other: obj) : int = compare value (unbox<Real> other).Value
