function folder = folder_of(name)
    % A folder itself, or that of a file. The name is a full one.
    folder = name;
    if exist(name, 'dir') ~= 7
        folder = fileparts(name);
    end
end
