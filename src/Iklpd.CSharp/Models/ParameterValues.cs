using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>
/// The parameters at one point, by name. Vectors and matrices are copies, so read them before a loop.
/// </summary>
public sealed class ParameterValues
{
    private readonly Flows.ParameterValues core;

    private ParameterValues(Flows.ParameterValues core) => this.core = core;

    /// <summary>A scalar.</summary>
    public Real this[string name] => new(core[Given(name)]);

    /// <summary>A vector.</summary>
    public Real[] Vector(string name) => Array.ConvertAll(core.Vector(Given(name)), entry => new Real(entry));

    /// <summary>A matrix.</summary>
    public Real[,] Matrix(string name) => Real.Convert(core.Matrix(Given(name)), entry => new Real(entry));

    internal static FSharpFunc<Flows.ParameterValues, TCore> Reading<T, TCore>(
        Func<ParameterValues, T> f,
        Func<T, TCore> unwrap
    ) => Fun((Flows.ParameterValues values) => unwrap(f(new(values))));
}
