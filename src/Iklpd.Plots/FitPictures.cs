namespace Iklpd.CSharp;

/// <summary>The tool's picture of a fit, for C#.</summary>
public static class FitPictures
{
    /// <inheritdoc cref="Picture.Save"/>
    public static void SavePicture(this Fit fit, Dataset data, string path) =>
        DataException.Translate(() =>
        {
            Picture.Save(Interop.Given(path), Interop.Given(fit).Core, Interop.Given(data).Core);
            return 0;
        });

    internal static Plots.Figure Figure(Fit fit, Dataset data) =>
        DataException.Translate(() => new Plots.Figure(new(fit.Core, data.Core)));
}
