function options = parse_options(options, pairs)
    % Put name and value pairs into a struct of defaults. Letter case, '-' and '_' in names do not matter.
    names = fieldnames(options);
    if mod(numel(pairs), 2)
        error('rapidpt:badInput', 'Options come in pairs of a name and a value.');
    end
    for at = 1:2:numel(pairs)
        name = as_text(pairs{at}, 'The name of an option');
        known = strcmpi(regexprep(name, '[-_]', ''), strrep(names, '_', ''));
        if ~any(known)
            error('rapidpt:badInput', 'There is no option ''%s''. The options are %s.', ...
                  name, strjoin(strrep(names', '_', ''), ', '));
        end
        options.(names{known}) = pairs{at + 1};
    end
end
