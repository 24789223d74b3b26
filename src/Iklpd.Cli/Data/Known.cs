namespace Iklpd.Cli;

/// <summary>A quantity that a family must be told, such as the standard error.</summary>
/// <param name="Option">Its option without the dashes, which is also its name in a model file.</param>
/// <param name="Usage">What the option takes, for the help.</param>
/// <param name="Help">It follows the names of the families that have the option.</param>
/// <param name="WhyUnused">Follows "a missing value" in the warning about rows that were left out.</param>
/// <param name="Default">Its value when the option is left out; null if it is required.</param>
/// <param name="Argument">Its name in the library, if that is another.</param>
internal sealed record Known(
    string Option,
    string Usage,
    string Help,
    string WhyUnused = "",
    double? Default = null,
    string? Argument = null
)
{
    private const string Entry = "COL|NUMBER",
        Entries = "COLS|NUMBER",
        UnusableError = ", or a standard error that is 0 or infinite";

    public static readonly Known Se =
            new("se", Entries, "standard errors, one entry for all x columns or one for each.", UnusableError),
        Cov =
            new(
                "cov",
                "COLS",
                "in place of --se, the upper triangle of the covariance matrix, row by row.",
                UnusableError,
                Argument: "covariances"
            ),
        MinVariance =
            new(
                "min-variance",
                "V",
                "the least variance, one for all x columns or one for each.",
                Argument: "minVariance"
            ),
        Threshold =
            new(
                "selected",
                "Z",
                "the rows were kept for having |x|/se of Z or more. With it, normal means this family.",
                Argument: "threshold"
            ),
        SignedThreshold =
            new(
                "one-sided",
                "Z",
                "like --selected, for rows kept for an x/se above a positive Z, or below a negative one.",
                Argument: "threshold"
            ),
        Df = new("df", Entry, "the degrees of freedom."),
        Shape = new("shape", Entry, "the shape."),
        Exposure =
            new("exposure", Entries, "the mean of a count is this times the rate. Default: 1.", " or no exposure", 1),
        Trials = new("trials", Entries, "the numbers of trials.", " or no trials"),
        Event =
            new(
                "event",
                "COL",
                "1 or TRUE if the time ends in an event, and 0 if it is censored. Default: 1.",
                Default: 1,
                Argument: "events"
            ),
        Right =
            new(
                "right",
                "COL",
                "the right end of (left, right]. It is open if empty or infinite, and exact if equal to --left."
            );
}
