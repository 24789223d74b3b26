using System.CommandLine;
using Iklpd.CSharp;
using static Iklpd.Cli.Arguments;
using static Iklpd.Cli.ExtraColumns;

namespace Iklpd.Cli;

/// <summary>
/// The options that name covariates, groups, and the degrees of freedom of estimated standard errors.
/// </summary>
internal sealed class ExtraArguments
{
    private readonly Option<string> covariates = Text(
        $"--{NumericOption}",
        "COLS",
        "Columns on which the prior may depend: numbers, or categories if they hold words."
    );
    private readonly Option<string> categorical = Text(
        $"--{CategoricalOption}",
        "COLS",
        "Covariates that are categories although they hold numbers."
    );
    private readonly Option<string> slopes = Text(
        $"--{SlopesOption}",
        "COLS",
        "normal, poisson, binomial: covariates whose coefficients are mixed, with the intercept. "
            + "Words are categories."
    );
    private readonly Option<string> shared = Text(
        $"--{FixedOption}",
        "COLS",
        "The same, for coefficients that all rows share."
    );

    public Option<string> ErrorDf { get; } =
        Text(
            $"--{ErrorDfOption}",
            "COL|NUMBER",
            "normal: the standard errors are estimates with these degrees of freedom, " + "and are pooled across rows."
        );

    public Option<string> Group { get; } =
        Text($"--{GroupOption}", "COL", "Rows with the same label share one parameter, wherever they stand.");

    public Option[] ForShrink => [covariates, categorical, ErrorDf, Group];

    public Option[] ForFit => [Group, slopes, shared, categorical];

    /// <summary>Those whose rows depend on each other, or on a coefficient that all share.</summary>
    public Option<string>[] OfOneProcess => [Group, slopes, shared];

    public Option[] ForPosterior => [ErrorDf, Group];

    /// <summary>The covariates are those of the model, if there is one.</summary>
    public ExtraColumns Resolve(ParseResult parsed, Family family, string[] x, Table[] files, Fit? model, Team team)
    {
        Table file = files[0];
        Source[] df = parsed.Columns(ErrorDf, mayBeNumber: true, model)?.In(file.Header) ?? [];
        if (df.Length > 0 && family != Family.Normal)
            throw new InputException($"{ErrorDf.Name} applies only to the normal family with --se.");
        if (df.Length > 1 && df.Length != x.Length)
            throw new InputException($"{ErrorDf.Name} has {df.Length} entries, but needs 1 or the {x.Length} of --x.");
        string? group = parsed.Columns(Group, mayBeNumber: false, model)?.Names(file.Header) switch
        {
            null => null,
            [_] when df.Length > 0 || family.Kind == Kind.Interval => throw new InputException(
                $"{Group.Name} does not apply "
                    + $"{(df.Length > 0 ? $"with {ErrorDf.Name}" : "to the censored family")}."
            ),
            [var only] => only,
            _ => throw new InputException($"{Group.Name} takes one column."),
        };
        if (model is not null)
        {
            if ((df.Length > 0) != (model is ShrinkFit { VariancePriors.Length: > 0 }))
                throw new InputException(
                    df.Length > 0
                        ? $"{ErrorDf.Name} needs a model from iklpd shrink {ErrorDf.Name}."
                        : $"This model needs {ErrorDf.Name}."
                );
            string[] Names(string option) => [.. model.Sources(option).Select(source => source.ToString())];
            return new(Names(NumericOption), Names(CategoricalOption), df)
            {
                Group = group,
                Slopes = Names(SlopesOption),
                Fixed = Names(FixedOption),
            };
        }
        string Spelled(string option, string name) => file.Header[file.Find(option, name)];
        string[] Listed(Option<string> option) =>
            [
                .. (parsed.Columns(option, mayBeNumber: false, null)?.Names(file.Header) ?? [])
                    .Select(name => Spelled(option.Name, name))
                    .Distinct(),
            ];
        (string[] categories, string[] mixed, string[] common) = (Listed(categorical), Listed(slopes), Listed(shared));
        string[] open = [.. Listed(covariates).Union(mixed).Union(common).Except(categories)];
        if (parsed.CommandResult.Command.Options.Contains(slopes))
            RequireRegression(x.Length, [.. mixed, .. common], categories);
        else if (group is not null && open.Length + categories.Length > 0)
            throw new InputException(
                $"{covariates.Name} does not apply with {Group.Name}; "
                    + $"iklpd fit has {shared.Name} and {slopes.Name}."
            );
        if (x.FirstOrDefault(name => open.Concat(categories).Contains(Spelled("--x", name))) is { } own)
            throw new InputException($"'{own}' is a column of --x, and so cannot be a covariate.");
        ILookup<bool, string> byKind = open.Zip(Census.Take(files, open, team))
            .ToLookup(column => column.Second.HoldsNumbers(), column => column.First);
        return new([.. byKind[true]], [.. byKind[false], .. categories], df)
        {
            Group = group,
            Slopes = mixed,
            Fixed = common,
        };
    }

    private void RequireRegression(int dimension, string[] used, string[] categories)
    {
        if (used.Length > 0 && dimension > 1)
            throw new InputException($"{slopes.Name} and {shared.Name} take one column of --x.");
        if (used.GroupBy(column => column).FirstOrDefault(same => same.Count() > 1) is { } twice)
            throw new InputException(
                $"'{twice.Key}' is in both {slopes.Name} and {shared.Name}; a mixed slope already has a mean."
            );
        if (categories.Except(used).ToArray() is [var stray, ..])
            throw new InputException($"{categorical.Name} '{stray}' is in neither {slopes.Name} nor {shared.Name}.");
    }
}
