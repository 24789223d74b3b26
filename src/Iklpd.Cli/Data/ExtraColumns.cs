using Iklpd.CSharp;

namespace Iklpd.Cli;

/// <summary>
/// The columns that are read beside those of the family: covariates, groups, and the degrees of freedom of errors.
/// </summary>
/// <param name="ErrorDf">The degrees of freedom of the standard errors; none if those are known.</param>
internal sealed record ExtraColumns(string[] Numeric, string[] Categorical, Source[] ErrorDf)
{
    /// <summary>Options without their dashes, which are also names in a model file.</summary>
    public const string NumericOption = "covariates",
        CategoricalOption = "categorical",
        ErrorDfOption = "se-df";
    public const string GroupOption = "group",
        SlopesOption = "slopes",
        FixedOption = "fixed";

    public static ExtraColumns None { get; } = new([], [], []);

    public string? Group { get; init; }

    /// <summary>With the fixed ones, these are all the covariates of a regression.</summary>
    public string[] Slopes { get; init; } = [];

    public string[] Fixed { get; init; } = [];

    public bool IsRegression => Slopes.Length + Fixed.Length > 0;

    public IEnumerable<(string Option, Source[] Sources)> Sources =>
        [
            (ErrorDfOption, ErrorDf),
            (NumericOption, Source.Columns(Numeric)),
            (CategoricalOption, Source.Columns(Categorical)),
            (GroupOption, Source.Columns(Group)),
            (SlopesOption, Source.Columns(Slopes)),
            (FixedOption, Source.Columns(Fixed)),
        ];

    /// <summary>Whether an option's columns are read as numbers.</summary>
    public static bool IsNumeric(string option) =>
        option is not (CategoricalOption or GroupOption or SlopesOption or FixedOption);

    /// <summary>Whether a summary need not show an option.</summary>
    public bool IsImplied(string option) => IsRegression && option is NumericOption or CategoricalOption;
}
