function flags = as_flags(options)
    % The engine's arguments for the fields that are not empty: Data_Dir gives --data-dir=VALUE.
    flags = {};
    for name = fieldnames(options)'
        value = options.(name{1});
        if isnumeric(value) && isscalar(value)
            value = sprintf('%.17g', value);
        end
        if ~isempty(value)
            flags{end + 1} = ['--', lower(strrep(name{1}, '_', '-')), '=', as_text(value, strrep(name{1}, '_', ''))];
        end
    end
end
