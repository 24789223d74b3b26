namespace Iklpd;

/// <summary>The tool's picture of a fit, for F#.</summary>
public static class Picture
{
    /// <summary>Draws the data with the fit, the prior, the shrinkage and the calibration.</summary>
    /// <param name="path">A name that ends in .png or .svg. The file appears whole or not at all.</param>
    /// <param name="fit">A fit of any kind, but not of a matrix.</param>
    /// <param name="data">Its own rows, or new ones of its family.</param>
    public static void Save(string path, Fit fit, Dataset data)
    {
        bool isSvg = Plots.Figure.IsSvg(path);
        var figure = new Plots.Figure(new(fit, data));
        CSharp.SafeFile.Write(path, stream => figure.Write(stream, isSvg));
    }
}
