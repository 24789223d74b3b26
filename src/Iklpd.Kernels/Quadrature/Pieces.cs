namespace Iklpd.Kernels;

/// <summary>
/// Working space for one row's pieces. They are too large to move, so they stay where they were added, and a list of
/// their places has the order.
/// </summary>
internal sealed class Pieces
{
    private Piece[] all = new Piece[64];
    private int[] order = new int[64],
        earlier = new int[64];
    private int added,
        evaluated;

    public int Count { get; private set; }

    /// <summary>The highest of their tops.</summary>
    public double Top { get; private set; }

    public ref Piece this[int place] => ref all[order[place]];

    public void Clear() => (Count, added, evaluated) = (0, 0, 0);

    /// <summary>Adds a piece after all others, to be evaluated later.</summary>
    public void Add(Panel panel)
    {
        if (added == all.Length)
        {
            Array.Resize(ref all, 2 * added);
            Array.Resize(ref order, 2 * added);
            Array.Resize(ref earlier, 2 * added);
        }
        (all[added].Panel, order[Count++]) = (panel, added++);
    }

    /// <summary>Evaluates the new pieces. False if there were none.</summary>
    [MethodImpl(AggressiveOptimization)]
    public bool Evaluate(in PlacedRow row)
    {
        Piece.Evaluate(all.AsSpan(evaluated..added), row);
        Top = double.MinValue;
        for (int p = 0; p < Count; p++)
            Top = double.MaxNative(Top, this[p].Top);
        return evaluated < (evaluated = added);
    }

    /// <summary>Replaces by their halves the pieces whose error is above tolerance·exp(leniency·depth).</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Halve(double tolerance, double leniency, double deepest)
    {
        int before = Count;
        (order, earlier, Count) = (earlier, order, 0);
        for (int p = 0; p < before; p++)
        {
            (Panel panel, double error, double depth) = (
                all[earlier[p]].Panel,
                all[earlier[p]].Error,
                Top - all[earlier[p]].Top
            );
            if (
                depth < deepest
                && error > tolerance
                && error > tolerance * Math.Exp(leniency * depth)
                && panel.CanHalve
            )
            {
                Add(panel.Half(false));
                Add(panel.Half(true));
            }
            else
                order[Count++] = earlier[p];
        }
    }

    /// <summary>Drops the pieces that lie deeper below the top, or have no mass.</summary>
    [MethodImpl(AggressiveOptimization)]
    public void Keep(double deepest)
    {
        int before = Count;
        Count = 0;
        for (int p = 0; p < before; p++)
        {
            if (Top - this[p].Top < deepest && this[p].Sum > 0)
                order[Count++] = order[p];
        }
    }
}
