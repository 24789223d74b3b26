using Microsoft.FSharp.Core;

namespace Iklpd.CSharp;

/// <summary>What a step is told.</summary>
/// <param name="Index">k, from 1.</param>
/// <param name="StepSize">τ_k.</param>
/// <param name="Token">Once it is cancelled, a long step should return the best measure it has, as unsolved.</param>
public readonly record struct StepRequest(int Index, double StepSize, CancellationToken Token);

/// <summary>A map from τ_k and ρ_(k−1) to ρ_k.</summary>
/// <typeparam name="T"><see cref="Measure"/>, <c>Flow</c>, or a type of your own.</typeparam>
public sealed class Step<T>
    where T : class
{
    internal Step(Iklpd.Step<object> core) => Core = core;

    internal Iklpd.Step<object> Core { get; }

    /// <summary>ρ_1, ρ_2, … without end. A step is taken when its iterate is asked for.</summary>
    public IEnumerable<Iterate<T>> Iterates(T start, Schedule schedule) =>
        Lazily(Iklpd.Run.iterates(Core, Given(schedule).Core, Given(start)), iterate => new Iterate<T>(iterate));

    /// <summary>One step of size τ.</summary>
    public Iterate<T> Take(T start, double tau) => Iterates(start, Schedule.Constant(tau)).First();

    /// <summary>
    /// Once the token is cancelled, the step returns at once with the best measure it has, reported as unsolved.
    /// </summary>
    public Step<T> CancelledBy(CancellationToken token) => new(Iklpd.Step.cancelledBy(token, Core));

    internal static Step<T> Of<TCore>(Iklpd.Step<TCore> core, Func<TCore, T> wrap, Func<T, TCore> unwrap) =>
        new(
            Iklpd.Step.convert(
                Fun((TCore measure) => (object)wrap(measure)),
                Fun((object measure) => unwrap((T)measure)),
                core
            )
        );
}

/// <summary>Steps on atoms, and steps of your own. The divergence is KL unless given.</summary>
public static class Step
{
    /// <summary>Your own step: from the request and ρ_(k−1), it gives ρ_k and its report.</summary>
    public static Step<T> Create<T>(Func<StepRequest, T, (T Measure, Report Report)> take)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(take);
        return Create(
            (T _) => 0,
            (request, none, previous) =>
            {
                (T next, Report report) = take(request, previous);
                return (none, next, report);
            }
        );
    }

    /// <summary>Your own step, which carries a state through each run: momentum, say.</summary>
    /// <param name="initial">Makes the first state from ρ_0.</param>
    /// <param name="take">From the request, the state and ρ_(k−1), gives the next state, ρ_k and its report.</param>
    public static Step<T> Create<T, TState>(
        Func<T, TState> initial,
        Func<StepRequest, TState, T, (TState State, T Measure, Report Report)> take
    )
        where T : class
    {
        ArgumentNullException.ThrowIfNull(initial);
        ArgumentNullException.ThrowIfNull(take);
        var advance = FuncConvert.FromFunc(
            (Iklpd.StepRequest request, TState state, object previous) =>
            {
                var (next, measure, report) = take(
                    new(request.Index, request.StepSize, request.Token),
                    state,
                    (T)previous
                );
                return Tuple.Create(next, (object)Given(measure), Given(report).Core);
            }
        );
        return new(Iklpd.Step.createWithState(Fun((object start) => initial((T)start)), advance));
    }

    /// <summary>
    /// argmin F(ρ) + D(ρ, ρ_(k−1))/τ, to rounding error. For a convex F, its gap is a bound among measures on those
    /// atoms.
    /// </summary>
    public static Step<Measure> Exact(Functional functional, Divergence? divergence = null) =>
        OnAtoms(Iklpd.Step.proximal(OrKl(divergence), Given(functional).Core));

    /// <summary>
    /// The exact KL step with atoms that are free in a domain: it also adds, moves and merges them. F must be convex,
    /// and must not depend on a density as entropy does. The gap compares with all measures on the domain; see
    /// <see cref="Report.GapKind"/>.
    /// </summary>
    public static Step<Measure> FreeAtoms(Domain domain, Functional functional) =>
        OnAtoms(Iklpd.Step.freeAtoms(Given(domain).Core, Given(functional).Core));

    /// <summary>
    /// The proximal step, stopped at the first trial whose residual η meets the accuracy due at step k.
    /// </summary>
    public static Step<Measure> Inexact(Functional functional, Accuracy accuracy, Divergence? divergence = null) =>
        OnAtoms(Iklpd.Step.inexact(Given(accuracy).Core, OrKl(divergence), Given(functional).Core));

    /// <summary>The step whose residual is η_k(θ) = error(k, θ), up to a constant.</summary>
    public static Step<Measure> Perturbed(
        Functional functional,
        Func<int, double[], double> error,
        Divergence? divergence = null
    ) => OnAtoms(Iklpd.Step.perturbed(Fun(error), OrKl(divergence), Given(functional).Core));

    /// <summary>The explicit scheme, mirror descent. It can diverge for large τ.</summary>
    public static Step<Measure> Explicit(Functional functional, Divergence? divergence = null) =>
        OnAtoms(Iklpd.Step.@explicit(OrKl(divergence), Given(functional).Core));

    /// <summary>
    /// At each k, a step, on atoms or flows, for one seeded mini-batch. A report's value is that of its batch.
    /// </summary>
    public static Step<T> Stochastic<T>(Functional functional, int batchSize, int seed, Func<Functional, Step<T>> step)
        where T : class
    {
        ArgumentNullException.ThrowIfNull(step);
        return new(
            Iklpd.Step.stochastic(
                batchSize,
                seed,
                Fun((Iklpd.Functional batch) => step(new(batch)).Core),
                Given(functional).Core
            )
        );
    }

    private static Iklpd.Divergence OrKl(Divergence? divergence) => (divergence ?? Divergence.Kl).Core;

    private static Step<Measure> OnAtoms(Iklpd.Step<Iklpd.Measure> core) =>
        Step<Measure>.Of(core, rho => new(rho), rho => rho.Core);
}
