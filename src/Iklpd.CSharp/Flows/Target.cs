using Iklpd.Flows;
using TorchSharp;

namespace Iklpd.CSharp;

/// <summary>A density known up to a constant, on named parameters. Write it on their own scale: no Jacobians.</summary>
public sealed class Target
{
    private Target(Flows.Target core) => Core = core;

    internal Flows.Target Core { get; }

    /// <summary>The target's parameters. A point has them end to end.</summary>
    public ImmutableArray<Parameter> Parameters => [.. Core.Parameters.Select(parameter => new Parameter(parameter))];

    /// <summary>KL to the target, up to a constant. It serves steps on atoms as well as flows.</summary>
    public Functional Functional => new(Core.Functional);

    /// <summary>
    /// From ordinary code on <see cref="Real"/>, with loops and branches. The gradient costs a few times the value.
    /// </summary>
    public static Target FromModel(IEnumerable<Parameter> parameters, Func<ParameterValues, Real> logDensity) =>
        new(TargetModule.ofModel(Parameter.Unwrap(parameters), ParameterValues.Reading(Given(logDensity))));

    /// <summary>
    /// From a function that gives the log-density and its gradient at one point. A fit first checks the gradient.
    /// </summary>
    public static Target FromGradient(
        IEnumerable<Parameter> parameters,
        Func<double[], (double Value, double[] Gradient)> logDensity
    ) => new(TargetModule.ofGradient(Parameter.Unwrap(parameters), WithGradient(Given(logDensity))));

    /// <summary>From the log-density alone. Its gradient then takes two more calls for each coordinate.</summary>
    public static Target FromFunction(IEnumerable<Parameter> parameters, Func<double[], double> logDensity) =>
        new(TargetModule.ofFunction(Parameter.Unwrap(parameters), Fun(logDensity)));

    /// <summary>
    /// From TorchSharp operations on a batch of n points, in double precision. A scalar parameter has shape [n], a
    /// vector [n, length] and a matrix [n, rows, columns], and the result must have shape [n]. Tensors that it creates
    /// are disposed for you.
    /// </summary>
    public static Target FromTensors(
        IEnumerable<Parameter> parameters,
        Func<IReadOnlyDictionary<string, torch.Tensor>, torch.Tensor> logDensity
    ) => new(TargetModule.ofTensors(Parameter.Unwrap(parameters), Fun(logDensity)));

    /// <summary>The same for a function that first gets the device, once for each, to move its data there.</summary>
    public static Target FromTensorsOn(
        IEnumerable<Parameter> parameters,
        Func<torch.Device, Func<IReadOnlyDictionary<string, torch.Tensor>, torch.Tensor>> logDensity
    ) => new(TargetModule.ofTensorsOn(Parameter.Unwrap(parameters), Curried(logDensity)));

    /// <summary>Adds a function of the parameters to a posterior's draws and summary.</summary>
    public Target WithDerived(string name, Func<ParameterValues, Real> quantity) =>
        new(TargetModule.withDerived(Given(name), ParameterValues.Reading(Given(quantity)), Core));

    /// <summary>Adds a vector of functions of the parameters to a posterior's draws and summary.</summary>
    public Target WithDerived(string name, int length, Func<ParameterValues, IEnumerable<Real>> quantity) =>
        new(
            TargetModule.withDerivedVector(
                Given(name),
                length,
                ParameterValues.Reading(values => Given(quantity)(values).ToArray()),
                Core
            )
        );

    /// <summary>The log-density and its gradient at one point, to check or to time a model.</summary>
    public (double Value, double[] Gradient) Evaluate(double[] point) =>
        TargetModule.evaluate(Given(point), Core).ToValueTuple();

    /// <summary>Lets a plain function be called from several threads at once. It never changes a result.</summary>
    public Target WithThreads(int threads) => new(TargetModule.withThreads(threads, Core));
}
