function flags = as_flags(options)
    % The engine's arguments for the fields that are not empty: Data_Dir gives --data-dir=VALUE.
    flags = {};
    for name = fieldnames(options)'
        value = options.(name{1});
        if isnumeric(value) && isscalar(value)
            value = sprintf('%.17g', value);  % as many digits as give the same double back
        end
        if ~is_blank(value)
            flag = lower(strrep(name{1}, '_', '-'));
            option = strrep(name{1}, '_', '');
            flags{end + 1} = ['--', flag, '=', as_text(value, option)];
        end
    end
end
