function options = with_full_paths(options, names)
    % Apply as_path to those of the named fields that are not empty.
    for name = names
        if ~is_blank(options.(name{1}))
            options.(name{1}) = as_path(options.(name{1}), strrep(name{1}, '_', ''));
        end
    end
end
