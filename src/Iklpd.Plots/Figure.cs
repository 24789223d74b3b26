using ScottPlot;
using SkiaSharp;

namespace Iklpd.Plots;

/// <summary>The picture of a fit: up to four panels, and a caption on what they leave out.</summary>
internal sealed class Figure
{
    private const int Width = 1200,
        Height = 900,
        CaptionHeight = 30;

    private static readonly string[] PreferredFonts =
    [
        "Segoe UI",
        "Helvetica",
        "Arial",
        "DejaVu Sans",
        "Liberation Sans",
        "Noto Sans",
    ];

    // Without fonts, Skia still lists one family, which has no letters.
    private static readonly Lazy<string?> Font = new(() =>
        SKFontManager
            .Default.FontFamilies.OrderBy(name => (uint)Array.IndexOf(PreferredFonts, name))
            .FirstOrDefault(name =>
                SKTypeface.FromFamilyName(name) is { } face && new SKFont(face).ContainsGlyphs("az09")
            )
    );

    private readonly Plot[] panels;
    private readonly string caption;

    public Figure(FitView view)
    {
        (panels, Omissions) = (Panels(view), string.Join(", and ", view.Omissions));
        caption =
            (view.Fit.Converged ? "" : "The fit did NOT converge. ")
            + (Omissions == "" ? "" : $"This picture {Omissions}.");
    }

    /// <summary>Without one, a picture has no text. It fails where Skia's native library does not load.</summary>
    public static bool HasFont => Font.Value is not null;

    /// <summary>The rows and columns that are not drawn, as words that follow "the picture".</summary>
    public string Omissions { get; }

    private int PanelsHeight => panels.Length > 2 ? Height : 2 * Height / 3;

    public static bool IsSvg(string path) =>
        Path.GetExtension(path).ToLowerInvariant() switch
        {
            ".svg" => true,
            ".png" => false,
            _ => throw new ArgumentException("The name must end in .png or .svg.", nameof(path)),
        };

    public void Write(Stream stream, bool isSvg)
    {
        var size = new SKSizeI(Width, PanelsHeight + (caption == "" ? 0 : CaptionHeight));
        // Through memory, as a failure to write must not pass through Skia's native code.
        var bytes = new MemoryStream();
        if (isSvg)
        {
            using SKCanvas canvas = SKSvgCanvas.Create(SKRect.Create(size), bytes);
            Render(canvas);
        }
        else
        {
            using var surface = SKSurface.Create(new SKImageInfo(size.Width, size.Height));
            Render(surface.Canvas);
            using SKImage image = surface.Snapshot();
            image.Encode().SaveTo(bytes);
        }
        bytes.WriteTo(stream);
    }

    private static Plot[] Panels(FitView view)
    {
        if (view.Fit is NpmleFit { Intervals.IsEmpty: false } censored)
            return [SurvivalPanels.OfIntervals(censored)];
        bool isLine = view.X.Length == 1,
            isScalar = view.Fit.Prior.Dimension == 1;
        ShrinkFit? shrunk = view.Fit.Methods.Calibration.IsMeans ? null : view.Fit as ShrinkFit;
        if (view.Fit is ShrinkFit { Methods.Linear: not null })
            return
            [
                RegressionPanels.Data(view, null),
                .. shrunk is null ? (Plot[])[] : [ForestPanel.Draw(view, shrunk)],
            ];
        if (view.Fit is RegressionFit { Npmle.Prior: var lines } regression)
            return
            [
                RegressionPanels.Data(view, regression),
                isScalar
                    ? UnivariatePanels.Atoms(lines, Panel.ScaleOf(lines, 0), regression.Parameters[0])
                    : RegressionPanels.Atoms(regression),
            ];

        Plot prior = view.Fit is { Methods.Calibration.IsMeans: true, Prior.Atoms.Value: var atoms }
            ? isScalar
                ? UnivariatePanels.Atoms(view, atoms)
                : PlanePanels.Atoms(view, atoms)
            : isScalar
                ? UnivariatePanels.Density(view)
                : PlanePanels.Draws(view);
        double[][][]? replicates = view.Replicates();
        if (view.KaplanMeier() is { } empirical)
            return [SurvivalPanels.OfTimes(view, empirical, replicates), prior];
        Plot shrinkage =
            !isLine ? PlanePanels.Shrinkage(view)
            : shrunk is not null && view.UnitCount <= ForestPanel.MostRows ? ForestPanel.Draw(view, shrunk)
            : UnivariatePanels.Shrinkage(view);
        return replicates is null
            ? [prior, shrinkage]
            :
            [
                isLine ? UnivariatePanels.Data(view, replicates) : PlanePanels.Data(view, replicates),
                prior,
                shrinkage,
                CalibrationPanel.Draw(view, replicates),
            ];
    }

    private void Render(SKCanvas canvas)
    {
        canvas.Clear(SKColors.White);
        using var font = new SKFont(SKTypeface.FromFamilyName(Font.Value), 13);
        using var ink = new SKPaint { Color = SKColors.Black, IsAntialias = true };
        canvas.DrawText(caption, 12, PanelsHeight + 0.6f * CaptionHeight, font, ink);
        var size = new PixelSize(Width / Math.Min(2, panels.Length), PanelsHeight / ((panels.Length + 1) / 2));
        for (int p = 0; p < panels.Length; p++)
        {
            panels[p].Font.Set(Font.Value ?? Fonts.Default);
            panels[p].RenderManager.ClearCanvasBeforeEachRender = false;
            panels[p].Render(canvas, new PixelRect(new Pixel(p % 2 * size.Width, p / 2 * size.Height), size));
        }
    }
}
