using Microsoft.FSharp.Core;
using Rules = Iklpd.Stop;

namespace Iklpd.CSharp;

/// <summary>Why a run ended.</summary>
public enum StopReason
{
    /// <summary>
    /// The gap, or the variance of the first variation, reached its tolerance; or ConvergedWhen applied.
    /// </summary>
    Converged,

    /// <summary>The steps ran out.</summary>
    StepLimit,

    /// <summary>F stopped falling. The tolerance may be finer than rounding allows.</summary>
    Stalled,

    /// <summary>The token was cancelled.</summary>
    Cancelled,

    /// <summary>
    /// A step's own solver did not converge. Check the first variation and the convexity, or take smaller steps.
    /// </summary>
    StepFailed,

    /// <summary>The sequence of iterates ended before any rule applied.</summary>
    Exhausted,

    /// <summary>A rule of your own applied.</summary>
    Rule,
}

/// <summary>A stopping rule. Join rules with | (either applies) and &amp; (both apply at the same iterate).</summary>
public sealed class Stop
{
    internal Stop(Stop<object> core) => Core = core;

    internal Stop<object> Core { get; }

    /// <summary>A step's own solver did not converge.</summary>
    public static Stop StepFailed => new(Rules.stepFailed<object>());

    /// <summary>Either rule.</summary>
    public static Stop operator |(Stop first, Stop second) => new(Given(first).Core | Given(second).Core);

    /// <summary>Both rules at the same iterate.</summary>
    public static Stop operator &(Stop first, Stop second) => new(Given(first).Core & Given(second).Core);

    /// <summary>Converged: the gap is at most the tolerance.</summary>
    public static Stop GapBelow(double tolerance) => new(Rules.gapBelow<object>(tolerance));

    /// <summary>
    /// Converged: the variance of the first variation is at most the tolerance. It cannot see where mass is missing.
    /// </summary>
    public static Stop VarianceBelow(double tolerance) => new(Rules.varianceBelow<object>(tolerance));

    /// <summary>The steps ran out.</summary>
    public static Stop AfterSteps(int steps) => new(Rules.afterSteps<object>(steps));

    /// <summary>
    /// For this many steps in a row, F has not fallen by more than the progress, nor has the gap halved.
    /// </summary>
    public static Stop Stalled(double progress, int steps) => new(Rules.stalled<object>(progress, steps));

    /// <summary>
    /// Looks at the token between steps. <see cref="Step{T}.CancelledBy"/> also cuts the step under way short.
    /// </summary>
    public static Stop Cancelled(CancellationToken token) => new(Rules.cancelled<object>(token));

    /// <summary>Converged, by a test of your own.</summary>
    public static Stop ConvergedWhen<T>(Func<Iterate<T>, bool> applies)
        where T : class => new(Rules.convergedWhen(ToCore(Given(applies))));

    /// <summary>Your own rule. The result carries its name.</summary>
    public static Stop Custom<T>(string name, Func<Iterate<T>, bool> applies)
        where T : class => new(Rules.custom(Given(name), ToCore(Given(applies))));

    /// <summary>This rule, ignored for the first steps.</summary>
    public Stop AfterBurnIn(int steps) => new(Rules.afterBurnIn(steps, Core));

    internal static StopReason ReasonOf(Iklpd.StopReason reason) =>
        reason switch
        {
            { IsConverged: true } => StopReason.Converged,
            { IsStepLimit: true } => StopReason.StepLimit,
            { IsStalled: true } => StopReason.Stalled,
            { IsCancelled: true } => StopReason.Cancelled,
            { IsStepFailed: true } => StopReason.StepFailed,
            { IsExhausted: true } => StopReason.Exhausted,
            _ => StopReason.Rule,
        };

    private static FSharpFunc<Iklpd.Iterate<object>, bool> ToCore<T>(Func<Iterate<T>, bool> applies)
        where T : class => Fun((Iklpd.Iterate<object> iterate) => applies(new(iterate)));
}
