namespace Iklpd.Cli;

/// <summary>A quantity that a family must be told, such as the standard error.</summary>
/// <param name="Option">Its option without the dashes, which is also its name in a model file.</param>
/// <param name="Argument">Its name in the library.</param>
/// <param name="Usage">What the option takes, for the help.</param>
/// <param name="Help">It follows the names of the families that have the option.</param>
/// <param name="Default">Its value when the option is left out; null if it is required.</param>
/// <param name="WhyUnused">Follows "a missing value" in the warning about rows that were left out.</param>
internal sealed record Known(
    string Option,
    string Argument,
    string Usage,
    string Help,
    double? Default = null,
    string WhyUnused = ""
)
{
    private const string OneEntry = "COL|NUMBER",
        UnusableError = ", or a standard error that is 0 or infinite";

    public static Known Se { get; } =
        new(
            "se",
            "se",
            "COLS|NUMBER",
            "standard errors, one entry for all x columns or one for each.",
            null,
            UnusableError
        );
    public static Known Cov { get; } =
        new(
            "cov",
            "covariances",
            "COLS",
            "in place of --se, the upper triangle of the covariance matrix, row by row.",
            null,
            UnusableError
        );
    public static Known MinVariance { get; } =
        new("min-variance", "minVariance", "V", "the least variance, one for all x columns or one for each.");
    public static Known Threshold { get; } =
        new(
            "selected",
            "threshold",
            "Z",
            "the rows were kept for having |x|/se of Z or more. With it, normal means this family."
        );
    public static Known Df { get; } = new("df", "df", OneEntry, "the degrees of freedom.");
    public static Known Shape { get; } = new("shape", "shape", OneEntry, "the shape.");
    public static Known Exposure { get; } =
        new(
            "exposure",
            "exposure",
            "COLS|NUMBER",
            "the mean of a count is this times the rate. Default: 1.",
            1,
            " or no exposure"
        );
    public static Known Trials { get; } =
        new("trials", "trials", "COLS|NUMBER", "the numbers of trials.", null, " or no trials");
    public static Known Event { get; } =
        new("event", "events", "COL", "1 if the time ends in an event, and 0 if it is censored. Default: 1.", 1);
    public static Known Right { get; } =
        new(
            "right",
            "right",
            "COL",
            "the right end of (left, right]. It is open if empty or infinite, and exact if equal to --left."
        );

    /// <summary>How many entries it has for so many x columns.</summary>
    public int Count(int dimension) => this == Cov ? dimension * (dimension + 1) / 2 : dimension;
}
