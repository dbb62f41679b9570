namespace Gateway.Cli.OpenApi;

/// <summary>
/// Makes routes of operations that a request could match more than one of. The gateway cannot know which the backend will
/// take it for, so such a request must meet the requirements of them all.
/// </summary>
internal sealed class Overlaps(string cluster, List<string> notes)
{
    public const int MaxRoutes = 10_000;

    public List<Operation> Resolve(List<Operation> operations)
    {
        RequireFewEnough(operations.Count);

        // By the shortest path, so that the plain operation lends its id to those that add a ? or a # to it.
        var ordered = operations.OrderBy(operation => operation.Place.Length).ThenBy(operation => operation.Place, StringComparer.Ordinal);
        var routes = new List<Operation>();
        foreach (var comparable in ordered.GroupBy(operation => (operation.Method, operation.Path.Segments.Length)))
        {
            var joined = WidenTies([.. comparable]).GroupBy(operation => operation.Address).SelectMany(same => Join([.. same])).ToList();
            TightenUncertain(joined);
            AddSharedRoutes(joined, routes.Count);
            routes.AddRange(joined);
        }

        return routes;
    }

    private static void RequireFewEnough(int routes)
    {
        if (routes > MaxRoutes)
        {
            throw new DocumentException($"it needs more than the limit of {MaxRoutes:N0} routes; split it");
        }
    }

    private static string PlacesOf(IEnumerable<Operation> operations) => Operation.NameAll([.. operations]);

    // A tie ends with the same path for both, and a path that has been widened may tie with another.
    private static Operation[] WidenTies(Operation[] operations)
    {
        var mixed = Enumerable.Range(0, operations.Length).Where(index => operations[index].Path.Segments.Any(segment => segment.Kind == SegmentKind.Mixed)).ToArray();
        var hasChanged = true;
        while (hasChanged)
        {
            hasChanged = false;
            var paths = Array.ConvertAll(operations, operation => operation.Path);
            foreach (var index in mixed)
            {
                foreach (var rival in mixed.Where(other => paths[index].TiesWith(paths[other])))
                {
                    operations[index] = operations[index] with { Path = operations[index].Path.WidenedFor(paths[rival]) };
                    hasChanged = true;
                }
            }
        }

        return operations;
    }

    /// <param name="same">They have one method and one path.</param>
    private IEnumerable<Operation> Join(Operation[] same)
    {
        var first = same[0];
        var differ = same.Any(operation => !operation.Requirements.AreTheSameAs(first.Requirements));
        var strictest = differ ? Requirements.Strictest([.. same.Select(operation => operation.Requirements)], first.Method) : first.Requirements;
        var byQuery = same.GroupBy(operation => operation.QueryShape).ToArray();
        if (differ && byQuery.Length > 1)
        {
            notes.Add($"{PlacesOf(same)} differ only in a query, which a backend may read otherwise. Each gets the requirements of them all.");
        }

        foreach (var alike in byQuery)
        {
            var route = alike.First() with { Requirements = strictest };
            if (alike.Count() > 1)
            {
                var outcome = differ ? ", with the requirements of them all" : "";
                notes.Add($"{PlacesOf(alike)} cannot be told apart. They share the route {route.Id}{outcome}.");
            }

            yield return route;
        }
    }

    // A backend may ignore a query. So a path that the document has only with one is also served without, under the same rule.
    private void TightenUncertain(List<Operation> routes)
    {
        Operation[] before = [.. routes];
        var plainPaths = before.Where(route => route.Query.Length == 0).Select(route => route.Path.Shape).ToHashSet();
        var hasFallback = new HashSet<string>(plainPaths);
        foreach (var (index, route) in before.Index())
        {
            var isOnlyWithQuery = !plainPaths.Contains(route.Path.Shape);
            var rivals = before.Where(other => isOnlyWithQuery ? route.Path.Overlaps(other.Path) : route.Path.IsTangledWith(other.Path));
            Operation[] differing = [.. rivals.Where(other => !other.Requirements.AreTheSameAs(route.Requirements))];
            if (differing.Length > 0)
            {
                notes.Add($"{route.Place} cannot always be told from {PlacesOf(differing)}. It gets the requirements of them all.");
                Requirements[] all = [route.Requirements, .. differing.Select(other => other.Requirements)];
                routes[index] = route with { Requirements = Requirements.Strictest(all, route.Method) };
            }

            if (hasFallback.Add(route.Path.Shape))
            {
                routes[index] = routes[index] with { Query = [] };
            }
        }
    }

    // The list grows as it is read: what two paths share may cross a third.
    private void AddSharedRoutes(List<Operation> routes, int routesElsewhere)
    {
        var declared = routes.Select(route => route.Path.Shape).ToHashSet();
        var added = new Dictionary<string, int>();
        for (var later = 1; later < routes.Count; later++)
        {
            for (var earlier = 0; earlier < later; earlier++)
            {
                var first = routes[earlier];
                var second = routes[later];
                if (!first.Path.Crosses(second.Path) || first.Requirements.AreTheSameAs(second.Requirements))
                {
                    continue;
                }

                var path = first.Path.SharedWith(second.Path);
                if (declared.Contains(path.Shape))
                {
                    continue;
                }

                if (added.TryAdd(path.Shape, routes.Count))
                {
                    routes.Add(NewSharedRoute(path, first, second));
                    RequireFewEnough(routesElsewhere + routes.Count);
                }

                var shared = routes[added[path.Shape]];
                var strictest = Requirements.Strictest([shared.Requirements, first.Requirements, second.Requirements], shared.Method);
                routes[added[path.Shape]] = shared with { Requirements = strictest };
            }
        }
    }

    private Operation NewSharedRoute(PathTemplate path, Operation first, Operation second)
    {
        var id = RouteIds.OfShared(cluster, first.Method, path);
        var place = $"{first.Method} {DocumentException.Quote(path.ToPattern())}";
        notes.Add($"{PlacesOf([first, second])} both match {place}. That gets the route {id}, with the requirements of both.");
        return new Operation(id, place, first.Method, path, [], first.Requirements);
    }
}
